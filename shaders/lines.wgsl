// The lines of a region along one axis. A line is named by its place along the two other axes.
#include "layout"

const LINES: vec2<u32> = vec2<u32>(EXTENT[{{ others[0] }}], EXTENT[{{ others[1] }}]);
const ROWS: u32 = EXTENT[{{ axis }}];
const FIRST: u32 = START[{{ axis }}];
// The distance in memory between neighbours on a line, and between neighbouring lines.
const ALONG: u32 = STRIDE[{{ axis }}];
const ACROSS: u32 = STRIDE[{{ others[0] }}];

// The index of a line's position 0.
fn line_base(line: vec2<u32>) -> u32 {
    return ORIGIN + (START[{{ others[0] }}] + line.x) * ACROSS + (START[{{ others[1] }}] + line.y) * STRIDE[{{ others[1] }}];
}
