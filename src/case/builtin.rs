//! The cases of `cases/`, built into the binary.

macro_rules! cases {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),*] };
}

/// Names and texts.
pub const BUILT_IN: [(&str, &str); 56] = cases!(
    "shear-layer",
    "taylor-green-3d",
    "taylor-green",
    "drifting-vortex",
    "manufactured-2d",
    "manufactured-3d",
    "cavity",
    "cavity-3d",
    "backward-step",
    "dipole",
    "channel",
    "power-law-channel",
    "turbulent-channel",
    "forced-turbulence",
    "kolmogorov",
    "grid-turbulence",
    "modelled-channel",
    "turbulent-inflow",
    "turbulent-pipe",
    "square-cylinder",
    "cube-in-channel",
    "periodic-hills",
    "decaying-vortices",
    "stuart-vortices",
    "open-box",
    "couette",
    "wavy-vortex",
    "stokes-polynomial",
    "stokes-vortices",
    "decaying-swirl",
    "boundary-layers",
    "cylinder",
    "aerofoil",
    "sphere",
    "spinning-cylinder",
    "cylinder-array",
    "flapping-foil",
    "towed-cylinder",
    "oscillating-cylinder",
    "cylinder-on-spring",
    "settling-sphere",
    "falling-discs",
    "bouncing-sphere",
    "sediment",
    "convection",
    "heated-cavity",
    "ventilated-room",
    "actuator-disc",
    "gaussian-pulse",
    "rotating-cone",
    "stirred-box",
    "updraught",
    "standing-wave",
    "forced-wave",
    "stokes-wave",
    "ripples"
);

pub fn built_in(name: &str) -> Option<&'static str> {
    BUILT_IN.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}
