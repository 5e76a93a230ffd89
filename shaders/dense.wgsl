// Multiplies every line by a square matrix. An invocation keeps a tile of four rows on four lines
// in registers, so that eight loads serve sixteen products.
#include "modes"

// The matrix is stored by columns, each padded to whole vectors.
const COLUMN: u32 = (ROWS + 3u) / 4u;
const SPREAD: u32 = (LINES.x + 3u) / 4u;

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    // Neighbouring invocations take neighbours in memory.
    let block: u32 = id.{{ "x" if axis == 0 else "y" }};
    let lane: u32 = id.{{ "y" if axis == 0 else "x" }};
    if block >= COLUMN || lane >= SPREAD || id.z >= LINES.y {
        return;
    }
#for m in range(4)
    let line{{ m }}: vec2<u32> = vec2<u32>(lane + {{ m }}u * SPREAD, id.z);
    let base{{ m }}: u32 = line_base(min(line{{ m }}, LINES - 1u)) + FIRST * ALONG;
    var sum{{ m }}: vec4<real> = vec4<real>();
#endfor
    for (var j: u32 = 0u; j < ROWS; j++) {
        let weights: vec4<real> = read_matrix(j * COLUMN + block);
#for m in range(4)
        sum{{ m }} += weights * read_{{ input }}(base{{ m }} + j * ALONG);
#endfor
    }
#for m in range(4)
#for r in range(4)
    if line{{ m }}.x < LINES.x && 4u * block + {{ r }}u < ROWS {
        let row: u32 = 4u * block + {{ r }}u;
        {{ output }}[base{{ m }} + row * ALONG] = sum{{ m }}[{{ r }}]{{ " * inverse_eigenvalue(line_eigenvalue(line" ~ m ~ "), row)" if eigenvalues else "" }};
    }
#endfor
#endfor
}
