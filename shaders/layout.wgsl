// Indexing into the layout that a kernel's fields share.

const SIZE: vec3<u32> = vec3<u32>({{ field_layout.size | join("u, ") }}u);
const STRIDE: vec3<u32> = vec3<u32>({{ field_layout.stride | join("u, ") }}u);
const ORIGIN: u32 = {{ field_layout.origin }}u;
// The region that the kernel covers.
const START: vec3<u32> = vec3<u32>({{ start | join("u, ") }}u);
const EXTENT: vec3<u32> = vec3<u32>({{ extent | join("u, ") }}u);

fn index_of(point: vec3<u32>) -> u32 {
    return ORIGIN + point.x + point.y * STRIDE.y + point.z * STRIDE.z;
}

// An index below 2·size, brought below size.
fn wrapped(index: u32, size: u32) -> u32 {
    return select(index, index - size, index >= size);
}
