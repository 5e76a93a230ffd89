//! How Rust calls the machine code, and how that calls Rust for an elementary function.

use bytemuck::{cast_slice, cast_slice_mut};

use super::elementary;
use super::instructions::VECTOR_BYTES;
use crate::compute::cpu::simd::Real;
use crate::formula::Function;

type Vector = [u64; VECTOR_BYTES / 8];

macro_rules! convention {
    ($abi:literal $(, $features:literal)?) => {
        /// Takes the list of addresses, the pool, the tables, the same moved on by the first y, and the number of rows.
        pub type Entry<T> = unsafe extern $abi fn(*const *mut T, *mut T, *const T, *const T, usize);

        /// Takes two arguments, the result, and the number of lanes that matter.
        pub type Routine = unsafe extern $abi fn(&Vector, &Vector, &mut Vector, usize);

        /// Each function has a routine of its own, from which the compiler drops the code of the others.
        $(#[target_feature(enable = $features)])?
        extern $abi fn apply<T: Real, F: Named>(a: &Vector, b: &Vector, result: &mut Vector, lanes: usize) {
            elementary::apply::<T>(F::FUNCTION, [cast_slice(a), cast_slice(b)], cast_slice_mut(result), lanes);
        }
    };
}
// On Windows too, so that one kind of code serves every system.
#[cfg(target_arch = "x86_64")]
convention!("sysv64", "avx2,fma");
#[cfg(not(target_arch = "x86_64"))]
convention!("C");

/// A function as a type.
trait Named {
    const FUNCTION: Function;
}

pub fn routine<T: Real>(function: Function) -> Routine {
    macro_rules! one_of {
        ($($name:ident)*) => {
            match function {
                $(Function::$name => {
                    struct $name;
                    impl Named for $name {
                        const FUNCTION: Function = Function::$name;
                    }
                    apply::<T, $name>
                })*
                _ => unreachable!("the other functions are instructions"),
            }
        };
    }
    one_of!(Pow Sin Cos Tan Sinh Cosh Tanh Exp Log Atan2 Asinh Atanh Erf Erfc)
}
