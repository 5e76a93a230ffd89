// Evaluates expressions for each row of some lists of registers, and stores them.
#include "layout"

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= EXTENT.x {
        return;
    }
    let point: vec3<u32> = START + id;
{{ statements }}
#for list in lists
    registers[{{ list }}u + point.x] = {{ outputs[loop.index0][0] }};
#endfor
}
