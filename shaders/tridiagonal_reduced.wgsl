// Solves the systems of `tridiagonal_lines.wgsl` with an invocation for each segment of a line. Elimination leaves each
// row as x + left · (the point before the segment) + ratio · (the next point) = value. The last points of the segments
// then have a tridiagonal system of their own, which parallel cyclic reduction solves.
#from "long_lines" import locate, each_row, kept, keep
#include "lines"

var<workgroup> shown: array<vec3<real>, {{ workgroup[0] }}>;

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
{{ locate(cut) }}
{{ keep(cut, ["lefts", "ratios", "values"]) }}
    // Left, ratio and value: of the row at hand, and of the first row in terms of the point after that.
    var last: vec3<real> = vec3<real>(-1.0, 0.0, 0.0);
    var first: vec3<real> = vec3<real>(0.0, -1.0, 0.0);
{{ each_row(cut, false) }}
        let weight: real = {{ below }}[index]{{ "" if periodic else " * real(row > 0u)" }};
        let upper: real = {{ above }}[index]{{ "" if periodic else " * real(row + 1u < ROWS)" }};
        first = select(vec3<real>(first.x, 0.0, first.z) - first.y * last, first, k == 0u);
        last = vec3<real>(-weight * last.x, upper, {{ field }}[index] - weight * last.z) / (real(1.0) - weight * last.y);
        {{ kept(cut, "lefts", below) }} = last.x;
        {{ kept(cut, "ratios", above) }} = last.y;
        {{ kept(cut, "values", field) }} = last.z;
    } }

    shown[thread] = first;
    workgroupBarrier();
    let next: vec3<real> = shown[line_thread + (own + 1u) % SEGMENTS * NEXT];
    var joint: vec3<real> = vec3<real>(last.x, -last.y * next.y, last.z - last.y * next.z) / (real(1.0) - last.y * next.x);
    for (var reach: u32 = 1u; reach < SEGMENTS; reach *= 2u) {
        workgroupBarrier();
        shown[thread] = joint;
        workgroupBarrier();
        let low: vec3<real> = joint.x * shown[line_thread + (own - reach) % SEGMENTS * NEXT];
        let high: vec3<real> = joint.y * shown[line_thread + (own + reach) % SEGMENTS * NEXT];
        joint = vec3<real>(-low.x, -high.y, joint.z - low.z - high.z) / (real(1.0) - low.y - high.x);
    }
    // Round a periodic line, both neighbours are now the point itself.
    var value: real = joint.z / (real(1.0) + joint.x + joint.y);
    workgroupBarrier();
    shown[thread] = vec3<real>(value);
    workgroupBarrier();
    let before: real = shown[line_thread + (own - 1u) % SEGMENTS * NEXT].x;

{{ each_row(cut, true) }}
        let inner: real = {{ kept(cut, "values", field) }} - {{ kept(cut, "lefts", below) }} * before - {{ kept(cut, "ratios", above) }} * value;
        value = select(inner, value, k + 1u == count);
        {{ field }}[index] = value;
    } }
}
