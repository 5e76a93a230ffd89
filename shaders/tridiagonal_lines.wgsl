// Solves a tridiagonal system with a unit diagonal on each line, one invocation per line. A periodic line's
// last point is an unknown of every row, whose weight takes the place of the one below.
#include "lines"

const COUNT: u32 = ROWS - {{ 1 if periodic else 0 }}u;

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if any(id.xy >= LINES) {
        return;
    }
    let base: u32 = line_base(id.xy) + FIRST * ALONG;
    var ratio: real = 0.0;
    var value: real = 0.0;
    var corner: real = -1.0;
    for (var row: u32 = 0u; row < COUNT; row++) {
        let index: u32 = base + row * ALONG;
        let weight: real = {{ below }}[index];
        let inverse: real = real(1.0) / (real(1.0) - weight * ratio);
        ratio = {{ above }}[index] * inverse;
        value = ({{ field }}[index] - weight * value) * inverse;
        {{ above }}[index] = ratio;
        {{ field }}[index] = value;
#if periodic
        corner = -weight * corner * inverse;
        {{ below }}[index] = corner;
#endif
    }
    value = 0.0;
    corner = -1.0;
    for (var row: u32 = COUNT; row > 0u; row--) {
        let index: u32 = base + (row - 1u) * ALONG;
        value = {{ field }}[index] - {{ above }}[index] * value;
        {{ field }}[index] = value;
#if periodic
        corner = {{ below }}[index] - {{ above }}[index] * corner;
        {{ below }}[index] = corner;
#endif
    }
#if periodic
    let end: u32 = base + COUNT * ALONG;
    let given: real = {{ field }}[end] - {{ below }}[end] * {{ field }}[end - ALONG] - {{ above }}[end] * value;
    let last: real = given / (real(1.0) - {{ below }}[end] * {{ below }}[end - ALONG] - {{ above }}[end] * corner);
    for (var row: u32 = 0u; row < COUNT; row++) {
        let index: u32 = base + row * ALONG;
        {{ field }}[index] -= {{ below }}[index] * last;
    }
    {{ field }}[end] = last;
#endif
}
