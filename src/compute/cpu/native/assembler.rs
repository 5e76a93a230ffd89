//! The few x86-64 instructions that a kernel is made of, as bytes (Intel's manual, volume 2).
//!
//! The general registers have fixed roles:
//!
//! | Register | Holds |
//! |---|---|
//! | `rdi` | A list of addresses, of which `rax` holds one: the tables moved on by z, and then the rows |
//! | `rsi` | The pool: vectors of values that are the same all over a call, and values that lost their register |
//! | `rdx`, `r9` | The tables, and the same address moved on by the row's y |
//! | `r10`, `r11`, `rcx` | In bytes: x, the distance from the first row, and their sum |
//! | `r8` | The rows that are left |

use crate::compute::Precision;

pub const VECTOR_BYTES: usize = 32;
pub const REGISTERS: usize = 16;

const RAX: u8 = 0;
const RCX: u8 = 1;
const RDX: u8 = 2;
const RSI: u8 = 6;
const R9: u8 = 9;
const R10: u8 = 10;
/// As an index, this register's number means none.
const NO_INDEX: u8 = 4;

/// Where an operand is. Distances are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Register(u8),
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
    And = 0x54,
    Xor = 0x57,
    Add = 0x58,
    Mul = 0x59,
    Sub = 0x5C,
    Min = 0x5D,
    Div = 0x5E,
    Max = 0x5F,
}

/// result = ± first · second ± result
#[derive(Clone, Copy)]
pub enum Fused {
    ProductPlus = 0xB8,
    ProductMinus = 0xBA,
    MinusProduct = 0xBC,
}

#[derive(Clone, Copy)]
pub enum Comparison {
    Equal = 0,
    Less = 1,
    LessOrEqual = 2,
    NotEqual = 4,
}

/// The fields of a VEX prefix that name an instruction, and its opcode.
#[derive(Clone, Copy)]
struct Opcode {
    map: u8,
    prefix: u8,
    is_wide: bool,
    byte: u8,
}

pub struct Assembler {
    pub code: Vec<u8>,
    is_double: bool,
    /// Which address of the list is in `rax`.
    address: Option<usize>,
}

impl Assembler {
    /// Starts a function of the System V convention, whose arguments are `rdi`, `rsi`, `rdx`, `r9` and `r8`.
    pub fn new(precision: Precision) -> Self {
        let mov_r9_rcx: [u8; 3] = [0x49, 0x89, 0xC9];
        let zero_r11: [u8; 3] = [0x45, 0x31, 0xDB];
        Self { code: [mov_r9_rcx, zero_r11].concat(), is_double: precision == Precision::F64, address: None }
    }

    /// Repeats `row` for each row. Those are `stride` bytes apart, and so many `bytes` in a table along y.
    pub fn finish(mut self, stride: usize, bytes: usize, row: impl FnOnce(&mut Self)) -> Vec<u8> {
        let start: usize = self.code.len();
        row(&mut self);
        self.with_number(&[0x49, 0x81, 0xC3], stride as isize); // add r11
        self.with_number(&[0x49, 0x81, 0xC1], bytes as isize); // add r9
        self.code.extend([0x49, 0xFF, 0xC8]); // dec r8
        self.jump_back(0x85, start); // jnz
        self.code.extend([0xC5, 0xF8, 0x77, 0xC3]); // vzeroupper, ret
        self.code
    }

    /// Repeats `body` with x from `first` to `last`, all in bytes.
    pub fn along_x(&mut self, [first, last]: [usize; 2], step: usize, body: impl FnOnce(&mut Self)) {
        self.with_number(&[0x41, 0xBA], first as isize); // mov r10d
        let start: usize = self.code.len();
        self.code.extend([0x4B, 0x8D, 0x0C, 0x13]); // lea rcx, [r11 + r10]
        self.address = None;
        body(self);
        if last > first {
            self.with_number(&[0x49, 0x81, 0xC2], step as isize); // add r10
            self.with_number(&[0x49, 0x81, 0xFA], last as isize); // cmp r10
            self.jump_back(0x86, start); // jbe
        }
    }

    fn with_number(&mut self, bytes: &[u8], number: isize) {
        self.code.extend(bytes);
        self.code.extend(i32::try_from(number).expect("a row and the tables are shorter than 2 GiB").to_le_bytes());
    }

    fn jump_back(&mut self, condition: u8, target: usize) {
        self.with_number(&[0x0F, condition], target as isize - (self.code.len() as isize + 6));
    }

    fn point_at(&mut self, address: usize) {
        if self.address.replace(address) != Some(address) {
            self.with_number(&[0x48, 0x8B, 0x87], 8 * address as isize); // mov rax, [rdi + ..]
        }
    }

    fn encode(&mut self, opcode: Opcode, result: u8, first: u8, second: Place) {
        let (base, index, distance): (u8, u8, Option<isize>) = match second {
            Place::Register(register) => (register, NO_INDEX, None),
            Place::Pool(slot) => (RSI, NO_INDEX, Some((slot * VECTOR_BYTES) as isize)),
            Place::Row(row, distance) => {
                self.point_at(1 + row);
                (RAX, RCX, Some(distance))
            }
            Place::AlongX(start) => (RDX, R10, Some(start as isize)),
            Place::AlongY(start) => (R9, NO_INDEX, Some(start as isize)),
            Place::AlongZ(start) => {
                self.point_at(0);
                (RAX, NO_INDEX, Some(start as isize))
            }
        };
        let high_bits: u8 = (result >> 3) << 7 | (index >> 3) << 6 | (base >> 3) << 5;
        // A move of a single value is the only instruction with those prefixes, and the only one not of 256 bits.
        let length: u8 = if opcode.prefix < 2 { 4 } else { 0 };
        let sizes: u8 = u8::from(opcode.is_wide) << 7 | (!first & 15) << 3 | length | opcode.prefix;
        self.code.extend([0xC4, !high_bits & 0xE0 | opcode.map, sizes, opcode.byte]);
        match distance {
            None => self.code.push(0xC0 | (result & 7) << 3 | base & 7),
            Some(distance) => self.with_number(&[0x84 | (result & 7) << 3, (index & 7) << 3 | base & 7], distance),
        }
    }

    /// Of the first map, where a prefix tells the precision.
    fn packed(&self, byte: u8) -> Opcode {
        Opcode { map: 1, prefix: u8::from(self.is_double), is_wide: false, byte }
    }

    /// Of the later maps, where the next opcode is for `f64`.
    fn paired(&self, map: u8, byte: u8) -> Opcode {
        Opcode { map, prefix: 1, is_wide: false, byte: byte + u8::from(self.is_double) }
    }

    fn moving(&self, byte: u8, is_single: bool) -> Opcode {
        Opcode { prefix: u8::from(self.is_double) + if is_single { 2 } else { 0 }, ..self.packed(byte) }
    }

    /// A whole vector, or a single value from memory.
    pub fn load(&mut self, register: u8, from: Place, is_single: bool) {
        self.encode(self.moving(0x10, is_single), register, 0, from);
    }

    pub fn store(&mut self, to: Place, register: u8, is_single: bool) {
        self.encode(self.moving(0x11, is_single), register, 0, to);
    }

    /// One value from memory, to every lane.
    pub fn broadcast(&mut self, register: u8, from: Place) {
        self.encode(self.paired(2, 0x18), register, 0, from);
    }

    pub fn binary(&mut self, operation: Binary, result: u8, first: u8, second: Place) {
        self.encode(self.packed(operation as u8), result, first, second);
    }

    pub fn fused(&mut self, operation: Fused, result: u8, first: u8, second: Place) {
        self.encode(
            Opcode { map: 2, prefix: 1, is_wide: self.is_double, byte: operation as u8 },
            result,
            first,
            second,
        );
    }

    pub fn root(&mut self, result: u8, of: Place) {
        self.encode(self.packed(0x51), result, 0, of);
    }

    pub fn floor(&mut self, result: u8, of: Place) {
        const DOWNWARD_AND_QUIET: u8 = 9;
        self.encode(self.paired(3, 0x08), result, 0, of);
        self.code.push(DOWNWARD_AND_QUIET);
    }

    /// Sets all the bits of each lane where the comparison holds.
    pub fn compare(&mut self, comparison: Comparison, result: u8, first: u8, second: Place) {
        self.encode(self.packed(0xC2), result, first, second);
        self.code.push(comparison as u8);
    }

    /// Takes `second` in the lanes whose bits are set in the register `mask`, and `first` in the others.
    pub fn choose(&mut self, result: u8, first: u8, second: Place, mask: u8) {
        self.encode(self.paired(3, 0x4A), result, first, second);
        self.code.push(mask << 4);
    }

    /// Takes `second` in the `lanes` whose bits are set, and `first` in the others.
    pub fn blend(&mut self, result: u8, first: u8, second: Place, lanes: u8) {
        self.encode(self.paired(3, 0x0C), result, first, second);
        self.code.push(lanes);
    }
}
