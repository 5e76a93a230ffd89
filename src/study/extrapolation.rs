//! Richardson's extrapolation of one result, with an uncertainty after Roache (1994) and Eça and Hoekstra (2014).

use serde::Serialize;

/// Roache's factors of safety: for an order that the grids confirm, and for one that they do not.
const SAFETY: [f64; 2] = [1.25, 3.0];
/// Below this order, the changes do not shrink enough to tell where they end.
const LEAST_ORDER: f64 = 0.5;

/// How a result changes from grid to grid.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Trend {
    /// The finest grids agree to round-off.
    Settled,
    /// The changes have one sign, and shrink.
    Converges,
    /// They shrink, but not steadily.
    Wavers,
    /// The last change is no smaller than those before it.
    Diverges,
}

/// What the grids say of one result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// On the finest grid.
    pub value: f64,
    /// For cells of no size, if it converges.
    pub extrapolated: Option<f64>,
    /// Of `value`, and so of the extrapolated one too. There is none if it diverges.
    pub uncertainty: Option<f64>,
    /// That of the three finest grids, if it converges.
    pub order: Option<f64>,
    /// Whether it does.
    pub trend: Trend,
}

/// The order at which three values change, from the finest on, if their changes have one sign.
fn observed_order(sizes: &[f64], values: &[f64]) -> Option<f64> {
    let ratio: f64 = Some((values[2] - values[1]) / (values[1] - values[0])).filter(|&ratio| ratio > 0.0)?;
    let at = |order: f64| (sizes[2].powf(order) - sizes[1].powf(order)) / (sizes[1].powf(order) - sizes[0].powf(order));
    let halve = |[low, high]: [f64; 2], _| {
        if at(low.midpoint(high)) < ratio { [low.midpoint(high), high] } else { [low, low.midpoint(high)] }
    };
    Some((0..40).fold([1e-3, 20.0], halve)[0])
}

impl Estimate {
    /// From its `values` on three or more grids with cells of these `sizes`, the finest first. The method has the `formal` order.
    pub(super) fn new(sizes: &[f64], values: &[f64], formal: f64, round_off: f64) -> Self {
        let changes: Vec<f64> = values.windows(2).map(|pair| pair[0] - pair[1]).collect();
        let (value, spread) = (values[0], changes[0].abs().max((values[0] - values[2]).abs()));
        let without_order = |trend: Trend, uncertainty: Option<f64>| Self {
            value,
            extrapolated: None,
            uncertainty,
            order: None,
            trend,
        };
        if spread <= round_off {
            return without_order(Trend::Settled, Some(round_off));
        }
        let orders: Vec<Option<f64>> =
            (0..values.len() - 2).map(|first| observed_order(&sizes[first..], &values[first..])).collect();
        let Some(order) = orders[0].filter(|&order| order >= LEAST_ORDER) else {
            let shrinks: bool =
                changes[1..].iter().any(|earlier| earlier.abs() > (sizes[1] / sizes[0]) * changes[0].abs());
            return if shrinks {
                without_order(Trend::Wavers, Some(SAFETY[0] * spread.max(changes[1].abs())))
            } else {
                without_order(Trend::Diverges, None)
            };
        };
        let left = |order: f64| changes[0] / ((sizes[1] / sizes[0]).powf(order) - 1.0);
        let is_confirmed: bool =
            orders.iter().all(|other| other.is_some_and(|other| (other / order - 1.0).abs() < 0.5))
                && order < 1.5 * formal;
        let error: f64 = left(order.min(formal));
        // An order that is too high to be true may come from a change that is small by chance.
        let foreseen: f64 = changes[1] * sizes[0].powf(formal) / (sizes[2].powf(formal) - sizes[1].powf(formal));
        let uncertainty: f64 = if is_confirmed || order < formal {
            SAFETY[0] * error.abs()
        } else {
            (SAFETY[1] * error.abs()).max(foreseen.abs())
        };
        Self {
            value,
            extrapolated: Some(value + error),
            uncertainty: Some(uncertainty.max(round_off)),
            order: Some(order),
            trend: Trend::Converges,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SIZES: [f64; 4] = [1.0, 1.4, 2.0, 2.9];

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn a_power_of_the_cell_is_extrapolated_exactly(exact in -9.0..9.0f64, factor in 1e-3..1.0f64, order in 0.6..4.0f64) {
            let found = Estimate::new(&SIZES, &SIZES.map(|size| exact + factor * size.powf(order)), 4.0, 1e-12);
            prop_assert!((found.extrapolated.unwrap() - exact).abs() < 1e-6 && (found.order.unwrap() - order).abs() < 1e-6);
            prop_assert!((factor..1.3 * factor).contains(&found.uncertainty.unwrap()));
        }
    }

    #[test]
    fn a_singular_value_has_no_uncertainty() {
        for values in [SIZES.map(f64::recip), SIZES.map(f64::ln)] {
            let found = Estimate::new(&SIZES, &values, 2.0, 1e-12);
            assert!(found.trend == Trend::Diverges && found.uncertainty.is_none(), "{found:?}");
        }
    }
}
