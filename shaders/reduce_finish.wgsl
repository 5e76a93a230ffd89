// Second pass of a reduction: a workgroup folds the shares in a fixed tree. By segment, each row has a workgroup.
#include "fold"

const SHARES: u32 = {{ shares }}u;
const THREADS: u32 = {{ workgroup[0] }}u;

var<workgroup> tree: array<real, THREADS>;

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {
#if has_rows
    let row: u32 = group.x + 1u;
    let first: u32 = u32(read_table(row)) * {{ per_group }}u;
    let end: u32 = u32(read_table(row + 1u)) * {{ per_group }}u;
#else
    let row: u32 = 0u;
    let first: u32 = 0u;
    let end: u32 = SHARES;
#endif
#for fold in folds
    {
        var total: real = EMPTY_{{ fold | upper }};
        for (var share: u32 = first + thread; share < end; share += THREADS) {
            total = fold_{{ fold }}(total, partials[{{ loop.index0 }}u * SHARES + share]);
        }
        tree[thread] = total;
        for (var half: u32 = THREADS / 2u; half > 0u; half /= 2u) {
            workgroupBarrier();
            if thread < half {
                tree[thread] = fold_{{ fold }}(tree[thread], tree[thread + half]);
            }
        }
        if thread == 0u {
            registers[{{ slots[loop.index0] }}u + row] = tree[0];
        }
        workgroupBarrier();
    }
#endfor
}
