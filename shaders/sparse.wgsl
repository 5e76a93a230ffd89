// A weighted sum of scattered values for each row. In the table a row is its target and then its
// terms, each an index and a weight; an index has two digits.
#include "list"

fn index_at(entry: u32) -> u32 {
    return u32(read_table(entry)) * {{ base }}u + u32(read_table(entry + 1u));
}

@compute @workgroup_size({{ workgroup | join(", ") }})
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if item_of(id) >= ITEMS {
        return;
    }
    let row: u32 = item_of(id) * {{ 2 + 3 * width }}u;
    var sum: real = 0.0;
    for (var entry: u32 = row + 2u; entry < row + {{ 2 + 3 * width }}u; entry += 3u) {
        sum += read_table(entry + 2u) * read_{{ input }}(index_at(entry));
    }
    let index: u32 = index_at(row);
    {{ output }}[index] = {{ scale }} * sum{{ " + read_" ~ output ~ "(index)" if accumulate else "" }};
}
