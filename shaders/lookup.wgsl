// Interpolates a lattice linearly, to a position for each point that the guard lets through.
#include "layout"

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if any(id >= EXTENT) {
        return;
    }
    let index: u32 = index_of(START + id);
    if read_{{ guard }}(index) == real(0.0) {
        return;
    }
    var first: u32 = {{ from.origin }}u;
#for position in positions
#set axis = loop.index0
    let position{{ axis }}: real = clamp(read_{{ position }}(index), real(0.0), real({{ from.size[axis] - 1 }}.0));
    let below{{ axis }}: u32 = min(u32(position{{ axis }}), {{ from.size[axis] - 2 }}u);
    let share{{ axis }}: real = position{{ axis }} - real(below{{ axis }});
    first += below{{ axis }} * {{ from.stride[axis] }}u;
#endfor
    var sum: real = 0.0;
    for (var corner: u32 = 0u; corner < {{ 2 ** (positions | length) }}u; corner++) {
        var at: u32 = first;
        var weight: real = 1.0;
#for position in positions
#set axis = loop.index0
        let step{{ axis }}: u32 = (corner >> {{ axis }}u) & 1u;
        at += step{{ axis }} * {{ from.stride[axis] }}u;
        weight *= select(real(1.0) - share{{ axis }}, share{{ axis }}, step{{ axis }} == 1u);
#endfor
        sum += weight * read_{{ lattice }}(at);
    }
    {{ positions[0] }}[index] = sum;
}
