// Decides whether a loop takes another turn. If not, the dispatches of its body get no workgroups.

@compute @workgroup_size({{ workgroup[0] }})
fn main(@builtin(local_invocation_index) thread: u32) {
    let excess: real = registers[{{ excess }}];
    let is_open: bool = excess >= real(1.0) && excess < {{ not_finite }};
    for (var index: u32 = thread; index < {{ count }}u; index += {{ workgroup[0] }}u) {
        arguments[index] = select(0u, u32(read_table(index)), is_open);
    }
    if thread == 0u && is_open {
        registers[{{ turns }}] += real(1.0);
    }
}
