//! Means and power laws, with 95% confidence intervals by Student's t.

use std::fmt;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Estimate {
    pub(super) value: f64,
    /// Half the interval. `None` if there are too few runs to tell.
    pub(super) margin: Option<f64>,
}

impl Estimate {
    /// The variance of the value is `squares / freedom / weight`.
    fn new(value: f64, squares: f64, freedom: usize, weight: f64) -> Self {
        let t = StudentsT::new(0.0, 1.0, freedom as f64).ok();
        Self { value, margin: t.map(|t| t.inverse_cdf(0.975) * (squares / freedom as f64 / weight).sqrt()) }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let magnitude = if self.value == 0.0 { 2.0 } else { self.value.abs().log10().floor() };
        let decimals = f.precision().unwrap_or((2.0 - magnitude).clamp(0.0, 9.0) as usize);
        write!(f, "{:.decimals$}", self.value)?;
        self.margin.map_or(Ok(()), |margin| write!(f, " ± {margin:.decimals$}"))
    }
}

pub(super) fn mean(values: &[f64]) -> Option<Estimate> {
    let (freedom, count) = (values.len().checked_sub(1)?, values.len() as f64);
    let mean = values.iter().sum::<f64>() / count;
    Some(Estimate::new(mean, values.iter().map(|value| (value - mean).powi(2)).sum(), freedom, count))
}

/// `y = factor · x^exponent`.
#[derive(Clone, Copy, Serialize)]
pub(super) struct PowerLaw {
    pub(super) exponent: Estimate,
    pub(super) factor: f64,
}

/// By least squares on the logarithms, so it leaves out what is not positive.
pub(super) fn power_law(points: impl Iterator<Item = (f64, f64)>) -> Option<PowerLaw> {
    let (xs, ys): (Vec<_>, Vec<_>) =
        points.filter(|(x, y)| *x > 0.0 && *y > 0.0).map(|(x, y)| (x.ln(), y.ln())).unzip();
    xs.iter().find(|x| **x != xs[0])?;
    let (mean_x, mean_y) = (mean(&xs)?.value, mean(&ys)?.value);
    let centred = || xs.iter().zip(&ys).map(|(x, y)| (x - mean_x, y - mean_y));
    let spread: f64 = centred().map(|(x, _)| x * x).sum();
    let slope = centred().map(|(x, y)| x * y).sum::<f64>() / spread;
    let residuals = centred().map(|(x, y)| (y - slope * x).powi(2)).sum();
    Some(PowerLaw {
        exponent: Estimate::new(slope, residuals, xs.len() - 2, spread),
        factor: (mean_y - slope * mean_x).exp(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_those_of_the_textbook() {
        // The standard error is √½, and t is 2.776 for four degrees of freedom.
        assert_eq!(mean(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap().to_string(), "3.00 ± 1.96");
        assert_eq!(mean(&[250.0]).unwrap().to_string(), "250");
        // The residuals are ±1 in the logarithm, which gives a standard error of √2 and a t of 4.303.
        let noisy = [(0.0, -1.0), (0.0, 1.0), (1.0, 1.0), (1.0, 3.0)].map(|(x, y): (f64, f64)| (x.exp(), y.exp()));
        assert_eq!(power_law(noisy.into_iter()).unwrap().exponent.to_string(), "2.00 ± 6.08");
        assert!(power_law([(0.0, 1.0), (2.0, 1.0), (2.0, 3.0)].into_iter()).is_none());
    }
}
