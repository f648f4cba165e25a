//! Turns a file's weights into whole costs.
//!
//! Rounding each fraction alone would change shortest paths: 1.4 + 1.4 is more than 2.6, but
//! 1 + 1 is less than 3. Multiplying all weights by one power of ten keeps them.

use alloc::format;

use super::{
    diagnostic::{Concern, Fault, Warnings},
    record::Value,
};
use crate::{Cost, input::quoted};

const MAX_COST: f64 = u32::MAX as f64;
const FACTORS: [f64; 7] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];

/// The factor that all of a file's weights are multiplied by.
pub(super) struct Scale(f64);

impl Scale {
    /// The smallest factor that makes all weights whole, or else the largest that fits.
    pub(super) fn fitting<'a>(
        weights: impl Iterator<Item = &'a Value>,
        warnings: &mut Warnings,
    ) -> Result<Self, Fault> {
        let (mut needed, mut largest, mut first_fraction) = (1f64, 1f64, None);
        for value in weights {
            let weight = weight(value)?;
            let factor = FACTORS.into_iter().find(|factor| is_whole(weight * factor));
            if factor != Some(1.0) {
                first_fraction.get_or_insert(value);
            }
            needed = needed.max(factor.unwrap_or(f64::INFINITY));
            largest = largest.max(weight);
        }
        let fits = |&factor: &f64| factor <= needed && largest * factor <= MAX_COST;
        let factor = FACTORS.into_iter().rfind(fits).unwrap_or(1.0);
        if let Some(value) = first_fraction {
            warnings.add_once(Concern::ScaledCosts, value.at, || {
                let (name, text) = (value.attribute.name.text, quoted(&value.text));
                let rounded = if factor < needed { " and rounded" } else { "" };
                format!(
                    "{name} {text} is not whole, so all costs are multiplied by {factor}{rounded}"
                )
            });
        }
        Ok(Self(factor))
    }

    /// The cost for a weight. No weight counts as 1.
    pub(super) fn cost(&self, value: Option<&Value>) -> Result<Cost, Fault> {
        let scaled = |weight: f64| Cost::new((weight * self.0).round() as u32);
        match value {
            None => Ok(scaled(1.0).unwrap_or(Cost::ONE)),
            Some(value) => scaled(weight(value)?)
                .ok_or_else(|| value.fault("is too small to become a whole cost above zero")),
        }
    }
}

fn weight(value: &Value) -> Result<f64, Fault> {
    let complaint = match value.number() {
        None => "is not a number",
        Some(weight) if weight <= 0.0 => "is not positive",
        Some(weight) if weight > MAX_COST => "is too large",
        Some(weight) => return Ok(weight),
    };
    Err(value.fault(&format!("{complaint}; expected 1 to {}", u32::MAX)))
}

/// Allows for the error of binary fractions: 1.1 × 100 is not exactly 110.
fn is_whole(number: f64) -> bool {
    (number - number.round()).abs() <= number * 4.0 * f64::EPSILON
}
