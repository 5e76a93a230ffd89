// Running sums along lines. A workgroup has some neighbouring lines, and an invocation one segment of one of them.
#include "lines"

const ABREAST: u32 = {{ abreast }}u;
const SEGMENTS: u32 = {{ segments }}u;
const LENGTH: u32 = (ROWS + SEGMENTS - 1u) / SEGMENTS;

var<workgroup> totals: array<real, ABREAST * SEGMENTS>;

@compute @workgroup_size(ABREAST * SEGMENTS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let line: vec2<u32> = vec2<u32>(group.x * ABREAST + thread % ABREAST, group.y);
    let base: u32 = line_base(line) + FIRST * ALONG;
    let start: u32 = thread / ABREAST * LENGTH;
    let end: u32 = select(0u, min(start + LENGTH, ROWS), line.x < LINES.x);
    var sum: real = 0.0;
    for (var row: u32 = start; row < end; row++) {
        sum += {{ field }}[base + row * ALONG];
    }
    totals[thread] = sum;
    workgroupBarrier();
    var before: real = 0.0;
    for (var other: u32 = thread % ABREAST; other < thread; other += ABREAST) {
        before += totals[other];
    }
    sum = 0.0;
    for (var row: u32 = start; row < end; row++) {
        sum += {{ field }}[base + row * ALONG];
        {{ field }}[base + row * ALONG] = before + sum;
    }
}
