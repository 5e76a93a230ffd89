// For kernels with one invocation per item of a list, in rows of workgroups.

const ITEMS: u32 = {{ extent[0] }}u;

fn item_of(id: vec3<u32>) -> u32 {
    return id.x + id.y * {{ base * workgroup[0] }}u;
}
