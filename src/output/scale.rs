//! The range of an automatic colour bar.

/// It is set by the first frame that shows anything, and
/// widens when the flow has outgrown it. It never narrows, so it does not flicker.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ColourScale {
    limit: f64,
    is_signed: bool,
}

impl ColourScale {
    /// `size` is the value that the frame's features reach.
    pub fn follow(&mut self, size: f64, is_signed: bool) {
        self.is_signed |= is_signed;
        if size > 1.2 * self.limit && size > 1e-30 {
            let decade: f64 = 10f64.powf(size.log10().floor());
            self.limit = decade
                * [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0]
                    .into_iter()
                    .find(|&round| round * decade >= 0.98 * size)
                    .unwrap_or(10.0);
        }
    }

    pub fn range(self) -> [f64; 2] {
        let limit: f64 = if self.limit > 0.0 { self.limit } else { 1.0 };
        [if self.is_signed { -limit } else { 0.0 }, limit]
    }
}
