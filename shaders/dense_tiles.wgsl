// Multiplies every line by a square matrix. A workgroup makes 64 rows on 64 lines, from blocks of 16 columns that it
// keeps in workgroup memory. An invocation has four rows on four lines, each 16 apart, so that neighbouring
// invocations take neighbours in memory.
#include "modes"

const SIDE: u32 = 16u;
const BLOCKS: u32 = (ROWS + SIDE - 1u) / SIDE;

// By column, and then by the first of the four rows or lines.
var<workgroup> weights: array<vec4<real>, SIDE * SIDE>;
var<workgroup> values: array<vec4<real>, SIDE * SIDE>;

@compute @workgroup_size(SIDE * SIDE)
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    // The row and the line that it makes. It also loads, with `along` as the column.
    let along: u32 = thread {{ "%" if axis == 0 else "/" }} SIDE;
    let lane: u32 = thread {{ "/" if axis == 0 else "%" }} SIDE;
#for m in range(4)
    let line{{ m }}: vec2<u32> = vec2<u32>((4u * group.y + {{ m }}u) * SIDE + lane, group.z);
    let base{{ m }}: u32 = line_base(min(line{{ m }}, LINES - 1u)) + FIRST * ALONG;
    var sum{{ m }}: vec4<real> = vec4<real>();
#endfor
    for (var block: u32 = 0u; block < BLOCKS; block++) {
        // Past the last column, the matrix is zero.
        let column: u32 = min(block * SIDE + along, ROWS - 1u) * ALONG;
        weights[thread] = read_matrix((group.x * BLOCKS + block) * SIDE * SIDE + thread);
        values[along * SIDE + lane] = vec4<real>({% for m in range(4) %}read_{{ input }}(base{{ m }} + column), {% endfor %});
        workgroupBarrier();
        for (var k: u32 = 0u; k < SIDE * SIDE; k += SIDE) {
            let of_rows: vec4<real> = weights[k + along];
            let of_lines: vec4<real> = values[k + lane];
#for m in range(4)
            sum{{ m }} += of_rows * of_lines[{{ m }}];
#endfor
        }
        workgroupBarrier();
    }
#for r in range(4)
    let row{{ r }}: u32 = (4u * group.x + {{ r }}u) * SIDE + along;
#for m in range(4)
    if line{{ m }}.x < LINES.x && row{{ r }} < ROWS {
        {{ output }}[base{{ m }} + row{{ r }} * ALONG] = sum{{ m }}[{{ r }}]{{ " * inverse_eigenvalue(line_eigenvalue(line" ~ m ~ "), row" ~ r ~ ")" if eigenvalues else "" }};
    }
#endfor
#endfor
}
