// Several kernels in one dispatch. Each strand has a range of the workgroups, and one of several parts has just one.

const THREADS: u32 = {{ workgroup[0] }}u;

var<workgroup> tree: array<real, THREADS>;

#for strand in strands
#for part in strand.parts
#for route in part.routed
#if route.scalars
fn read_{{ route.name }}(index: u32) -> vec4<real> {
    return vec4<real>({% for lane in range(4) %}{{ route.scalars }}[4u * index + {{ lane }}u], {% endfor %});
}
#if route.is_written
fn write_{{ route.name }}(index: u32, value: vec4<real>) {
#for lane in range(4)
    {{ route.scalars }}[4u * index + {{ lane }}u] = value[{{ lane }}];
#endfor
}
#endif
#else
fn read_{{ route.name }}(index: u32) -> real {
    return read_table({{ route.start }}u + index);
}
#endif
#endfor
{{ part.code }}
#endfor
#endfor
@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
#for strand in strands
    if group.x - {{ strand.first }}u < {{ strand.count }}u {
        let own: u32 = group.x - {{ strand.first }}u;
#for part in strand.parts
#set width, height, depth = part.items
#if not loop.first
        storageBarrier();
#endif
#if part.has_barriers
        for (var item: u32 = own; item < {{ width }}u; item += {{ strand.count }}u) {
            {{ part.main }}(thread, vec3<u32>(item, 0u, 0u));
        }
#else
        for (var item: u32 = own * THREADS + thread; item < {{ width * height * depth }}u; item += {{ strand.count }}u * THREADS) {
            {{ part.main }}(vec3<u32>(item % {{ width }}u, item / {{ width }}u % {{ height }}u, item / {{ width * height }}u));
        }
#endif
#endfor
    }
#endfor
}
