// Evaluates expressions at each point of a region and stores them. An invocation takes one point,
// or four along x with vector loads where the layout allows.
#include "layout"

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let place: vec3<u32> = id * vec3<u32>({{ points }}u, 1u, 1u);
    if any(place >= EXTENT) {
        return;
    }
    let point: vec3<u32> = START + place;
#if is_passed_over
    if {{ is_passed_over }} {
        return;
    }
#endif
{{ statements }}
    let index: u32 = index_of(point) / {{ points }}u;
#for target in targets
#set values = outputs[loop.index0] | join(", ")
#if points == 1
    write_{{ target }}(index, {{ values }});
#elif extent[0] % 4 == 0
    write_{{ target }}(index, vec4<real>({{ values }}));
#else
    write_{{ target }}(index, select(read_{{ target }}(index), vec4<real>({{ values }}), place.x + vec4<u32>(0u, 1u, 2u, 3u) < vec4<u32>(EXTENT.x)));
#endif
#endfor
}
