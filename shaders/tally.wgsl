// First pass of a reduction by segment: each invocation folds a fixed share of the points in one row's window.
#include "layout"
#include "fold"

const SHARES: u32 = {{ shares }}u;
const THREADS: u32 = {{ workgroup[0] }}u;

// The first of the region's points along an axis whose position is not below `low`, counted from the region's start.
fn search(positions: u32, extent: u32, low: real) -> u32 {
    var below: u32 = 0u;
    var above: u32 = extent;
    while below < above {
        let middle: u32 = (below + above) / 2u;
        let is_below: bool = read_table(positions + middle) < low;
        below = select(below, middle + 1u, is_below);
        above = select(middle, above, is_below);
    }
    return below;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let row: u32 = u32(read_table({{ rows }}u + id.x / THREADS));
    let first_share: u32 = u32(read_table({{ starts }}u + row)) * THREADS;
    let shares: u32 = u32(read_table({{ starts + 1 }}u + row)) * THREADS - first_share;
#for window in windows
#set axis = loop.index0
    let count{{ axis }}: u32 = u32(read_table({{ window.counts }}u + row));
#if not window.is_known
    let corner{{ axis }}: u32 = 0u;
#else
    let positions{{ axis }}: u32 = {{ window.positions }}u + START[{{ axis }}];
    var low{{ axis }}: real = registers[{{ window.low }}u + row];
#if window.period
    low{{ axis }} -= floor((low{{ axis }} - read_table(positions{{ axis }})) / {{ window.period }}) * {{ window.period }};
    let corner{{ axis }}: u32 = search(positions{{ axis }}, EXTENT[{{ axis }}], low{{ axis }}) + {{ window.margin }}u * (EXTENT[{{ axis }}] - 1u);
#else
    let found{{ axis }}: u32 = search(positions{{ axis }}, EXTENT[{{ axis }}], low{{ axis }});
    let corner{{ axis }}: u32 = min(found{{ axis }} - min(found{{ axis }}, {{ window.margin }}u), EXTENT[{{ axis }}] - count{{ axis }});
#endif
#endif
#endfor
#for fold in folds
    var total{{ loop.index0 }}: real = EMPTY_{{ fold | upper }};
#endfor
    for (var item: u32 = id.x - first_share; item < count0 * count1 * count2; item += shares) {
        let line: u32 = item / count0;
        let place: vec3<u32> = vec3<u32>(corner0 + item % count0, corner1 + line % count1, corner2 + line / count1);
        let point: vec3<u32> = START + place % EXTENT;
        if abs(read_{{ owner }}(index_of(point))) != real(row) {
            continue;
        }
{{ statements }}
#for fold in folds
        total{{ loop.index0 }} = fold_{{ fold }}(total{{ loop.index0 }}, {{ outputs[loop.index0][0] }});
#endfor
    }
#for fold in folds
    partials[{{ loop.index0 }}u * SHARES + id.x] = total{{ loop.index0 }};
#endfor
}
