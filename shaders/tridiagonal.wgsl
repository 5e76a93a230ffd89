// Solves a second-order operator plus each line's eigenvalue, one invocation per line. A pivot is
// kept as the coupling above plus an excess, a sum of positive terms: a small eigenvalue then loses
// no digits, and the singular line ends on an exact zero.
#include "modes"

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if any(id.xy >= LINES) {
        return;
    }
    let base: u32 = line_base(id.xy) + FIRST * ALONG;
    let shift: real = line_eigenvalue(id.xy);
    var share: real = 0.0;
    var value: real = 0.0;
    for (var row: u32 = 0u; row < ROWS; row++) {
        let index: u32 = base + row * ALONG;
        let below: real = read_table(row);
        let above: real = read_table(ROWS + row);
        let excess: real = share * below - shift;
        let inverse: real = select(real(1.0) / (excess + above), real(0.0), excess + above == real(0.0));
        share = excess * inverse;
        value = (value * below - {{ field }}[index]) * inverse;
        {{ field }}[index] = value;
        ratios[index] = above * inverse;
    }
    for (var row: u32 = ROWS - 1u; row > 0u; row--) {
        let index: u32 = base + (row - 1u) * ALONG;
        value = {{ field }}[index] + ratios[index] * value;
        {{ field }}[index] = value;
    }
}
