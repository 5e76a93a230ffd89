//! The operands and the operations that the code of every processor is made of.

/// One AVX2 register, or a pair of NEON registers.
pub const VECTOR_BYTES: usize = 32;

/// Where an operand is. Distances are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Register(u8),
    /// The pool has vectors of values that are the same all over a call, and values that lost their register.
    Pool(usize),
    /// In one of the listed rows, at a distance from the point.
    Row(usize, isize),
    /// In the table that starts here, at the point's x or y.
    AlongX(usize),
    AlongY(usize),
    /// Or at its z, from the first address of the list.
    AlongZ(usize),
}

/// result = first ∘ second
#[derive(Clone, Copy)]
pub enum Binary {
    And,
    Xor,
    Add,
    Sub,
    Mul,
    Div,
    /// These two give the second operand if either is not a number.
    Min,
    Max,
}

/// result = ± first · second ± result
#[derive(Clone, Copy)]
pub enum Fused {
    ProductPlus,
    ProductMinus,
    MinusProduct,
}

#[derive(Clone, Copy)]
pub enum Comparison {
    Equal,
    Less,
    LessOrEqual,
    NotEqual,
}

/// Writes one function of the type `calls::Entry`.
pub trait InstructionSet: Sized {
    /// So many vectors can be held at once.
    const REGISTERS: usize;

    /// Whether this processor can run the code.
    fn is_supported() -> bool;

    /// The function repeats `row` for each row. Those are `stride` bytes apart, and a value has so many `bytes`.
    /// `None` if it is too long for a branch.
    fn function(stride: usize, bytes: usize, row: impl FnOnce(&mut Self)) -> Option<Vec<u8>>;

    /// Repeats `body` with x from `first` to `last`, all in bytes.
    fn along_x(&mut self, first_and_last: [usize; 2], step: usize, body: impl FnOnce(&mut Self));

    /// A whole vector, or a single value from memory.
    fn load(&mut self, register: u8, from: Place, is_single: bool);

    fn store(&mut self, to: Place, register: u8, is_single: bool);

    /// One value from memory, to every lane.
    fn broadcast(&mut self, register: u8, from: Place);

    /// The result of `Min` or `Max` needs a register of its own.
    fn binary(&mut self, operation: Binary, result: u8, first: u8, second: Place);

    /// The result needs a register of its own.
    fn fused(&mut self, operation: Fused, result: u8, first: u8, second: Place);

    fn root(&mut self, result: u8, of: Place);

    fn floor(&mut self, result: u8, of: Place);

    /// Sets all the bits of each lane where the comparison holds.
    fn compare(&mut self, comparison: Comparison, result: u8, first: u8, second: Place);

    /// Replaces `mask` by `second` in the lanes whose bits are set, and by `first` in the others.
    fn choose(&mut self, mask: u8, first: u8, second: Place);

    /// Takes `second`, which is in memory, in the `lanes` whose bits are set, and `first` in the others.
    fn blend(&mut self, result: u8, first: u8, second: Place, lanes: u8);

    /// Calls the `calls::Routine` at an address, for three vectors of the pool and so many lanes. No register survives.
    fn call(&mut self, routine: usize, slots: [usize; 3], lanes: usize);
}
