// Lists the members of a batch that take another turn of a loop. The dispatches of its body get workgroups for those alone.

var<workgroup> listed: atomic<u32>;

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(local_invocation_index) member: u32) {
    if member == 0u {
        atomicStore(&listed, 0u);
    }
    workgroupBarrier();
    if turns_left[member] > real(0.0) {
        let excess: real = registers[member * {{ stride }}u + {{ excess }}u];
        if excess >= real(1.0) && excess < {{ not_finite }} {
            unfinished[atomicAdd(&listed, 1u)] = real(member);
            turns_left[member] -= real(1.0);
        }
    }
    workgroupBarrier();
    let members: u32 = atomicLoad(&listed);
    for (var index: u32 = member; index < {{ count }}u; index += {{ workgroup[0] }}u) {
        arguments[index] = u32(read_table(index)) * select(1u, members, index % 3u == 2u);
    }
}
