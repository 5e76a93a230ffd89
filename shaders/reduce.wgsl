// First pass of a reduction: each invocation folds a fixed share of the points.
#include "layout"
#include "fold"

const SHARES: u32 = {{ shares }}u;
const COLUMNS: u32 = (EXTENT.x + {{ points - 1 }}u) / {{ points }}u;

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= SHARES {
        return;
    }
#for fold in folds
    var total{{ loop.index0 }}: real = EMPTY_{{ fold | upper }};
#endfor
    for (var item: u32 = id.x; item < COLUMNS * EXTENT.y * EXTENT.z; item += SHARES) {
        let row: u32 = item / COLUMNS;
        let place: vec3<u32> = vec3<u32>(item % COLUMNS * {{ points }}u, row % EXTENT.y, row / EXTENT.y);
        let point: vec3<u32> = START + place;
#if is_passed_over
        if {{ is_passed_over }} {
            continue;
        }
#endif
{{ statements }}
#for fold in folds
#set total = "total" ~ loop.index0
#for value in outputs[loop.index0]
        {{ total }} = select({{ total }}, fold_{{ fold }}({{ total }}, {{ value }}), place.x + {{ loop.index0 }}u < EXTENT.x);
#endfor
#endfor
    }
#for fold in folds
    partials[{{ loop.index0 }}u * SHARES + id.x] = total{{ loop.index0 }};
#endfor
}
