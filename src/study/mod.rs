//! What the commands other than `run` do. Their results are text for people, whose wording may change.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use eddyline::{Case, Options, study};
//!
//! let case = Case::load("drifting-vortex", &["time.end=0.1", "expect=[]"])?;
//! let table = study::converge(&case, &Options::default(), &[8, 16], false, |_| ControlFlow::Continue(()))?;
//! assert!(table.contains("error_u_max") && table.contains("16x16"));
//! # Ok::<(), eddyline::Error>(())
//! ```

mod bench;
mod benchmarks;
mod check;
mod common_range;
mod converge;
mod device_test;
mod drawing;
mod error_bars;
mod extrapolation;
mod joined_store;
mod listing;
mod overview;
mod render;
mod shaders;
mod sweep;
mod validate;
mod validation_page;
mod variations;

pub use bench::{Timing, bench};
pub use check::{Check, check};
pub use converge::converge;
pub use device_test::test_device;
pub use drawing::draw;
pub use error_bars::{ErrorBars, error_bars};
pub use extrapolation::{Estimate, Trend};
pub use listing::{devices, list_benchmarks, list_cases, template};
pub use render::render;
pub use shaders::shaders;
pub use sweep::{Sweep, sweep};
pub use validate::{Validation, validate};
