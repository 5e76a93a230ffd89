// Division by the eigenvalues of a mode, shared by all transforms that solve.
#include "lines"

#if eigenvalues
// The sum of a line's eigenvalues along the two other axes.
fn line_eigenvalue(line: vec2<u32>) -> real {
    return read_table({{ eigenvalues[others[0]] }}u + min(line.x, LINES.x - 1u)) + read_table({{ eigenvalues[others[1]] }}u + line.y);
}

// The host makes each axis's null eigenvalue exactly zero, so only their joint mode is dropped.
fn inverse_eigenvalue(of_line: real, mode: u32) -> real {
    let sum: real = of_line + read_table({{ eigenvalues[axis] }}u + mode);
    return select(real(1.0) / sum, real(0.0), sum == real(0.0));
}
#endif
