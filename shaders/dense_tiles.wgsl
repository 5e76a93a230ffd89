// Multiplies every line by a square matrix. A workgroup makes 64 rows on 64 lines, from blocks of 16 columns that it
// keeps in workgroup memory. An invocation has four rows on four lines, each 16 apart, so that neighbouring
// invocations take neighbours in memory. A folded matrix is two of half the size, for the even and the odd modes.
#include "modes"
#set parts = range(2 if is_folded else 1)

const SIDE: u32 = 16u;
const COUNT: u32 = {{ "(ROWS + 1u) / 2u" if is_folded else "ROWS" }};
const BLOCKS: u32 = (COUNT + SIDE - 1u) / SIDE;

// By column, and then by the first of the four rows or lines.
var<workgroup> weights: array<vec4<real>, SIDE * SIDE>;
var<workgroup> values: array<vec4<real>, SIDE * SIDE>;

{#- Where the even or the odd mode of a number is on a line; or the point of that number, and its mirror image. #}
#macro position(of, part, is_mode)
{% if not is_folded %}{{ of }}{% elif is_mode %}u32(read_table({{ modes }}u + {{ part }}u * COUNT + {{ of }})){% elif part == 0 %}{{ of }}{% else %}(ROWS - 1u - {{ of }}){% endif %}{% endmacro %}

@compute @workgroup_size(SIDE * SIDE)
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
    // The row and the line that it makes. It also loads, with `along` as the column.
    let along: u32 = thread {{ "%" if axis == 0 else "/" }} SIDE;
    let lane: u32 = thread {{ "/" if axis == 0 else "%" }} SIDE;
#for m in range(4)
    let line{{ m }}: vec2<u32> = vec2<u32>((4u * group.y + {{ m }}u) * SIDE + lane, group.z);
    let base{{ m }}: u32 = line_base(min(line{{ m }}, LINES - 1u)) + FIRST * ALONG;
#for part in parts
    var sum{{ part }}{{ m }}: vec4<real> = vec4<real>();
#endfor
#endfor
    for (var block: u32 = 0u; block < BLOCKS; block++) {
        // Past the last column, the matrix is zero.
        let column: u32 = min(block * SIDE + along, COUNT - 1u);
#for part in parts
        let offset{{ part }}: u32 = {{ position("column", part, not is_forward) }} * ALONG;
        let loaded{{ part }}: vec4<real> = vec4<real>({% for m in range(4) %}read_{{ input }}(base{{ m }} + offset{{ part }}), {% endfor %});
#endfor
#for part in parts
        weights[thread] = read_matrix((({{ parts | length }}u * group.x + {{ part }}u) * BLOCKS + block) * SIDE * SIDE + thread);
        values[along * SIDE + lane] = {{ "loaded0 " ~ "+-"[part] ~ " loaded1" if is_folded and is_forward else "loaded" ~ part }};
        workgroupBarrier();
        for (var k: u32 = 0u; k < SIDE * SIDE; k += SIDE) {
            let of_rows: vec4<real> = weights[k + along];
            let of_lines: vec4<real> = values[k + lane];
#for m in range(4)
            sum{{ part }}{{ m }} = fma(of_rows, vec4<real>(of_lines[{{ m }}]), sum{{ part }}{{ m }});
#endfor
        }
        workgroupBarrier();
#endfor
    }
#for r in range(4)
    let row{{ r }}: u32 = (4u * group.x + {{ r }}u) * SIDE + along;
#for part in parts
    if row{{ r }} < {{ "COUNT" if part == 0 else "ROWS / 2u" }} {
        let row: u32 = {{ position("row" ~ r, part, is_forward) }};
#for m in range(4)
#set value = "(sum0" ~ m ~ " " ~ "+-"[part] ~ " sum1" ~ m ~ ")" if is_folded and not is_forward else "sum" ~ part ~ m
        if line{{ m }}.x < LINES.x {
            {{ output }}[base{{ m }} + row * ALONG] = {{ value }}[{{ r }}]{{ " * inverse_eigenvalue(line_eigenvalue(line" ~ m ~ "), row)" if eigenvalues else "" }};
        }
#endfor
    }
#endfor
#endfor
}
