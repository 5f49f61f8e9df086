//! Lengths of time, and distributions of them.

use std::{fmt, str::FromStr, time::Duration};

use rand::Rng;
use rand_distr::{Distribution, Exp1, Pareto};

use crate::{Micros, text::serde_as_text};

/// The longest time that a setting may name.
pub const MAX_SPAN: Duration = Duration::from_secs(30 * 24 * 3600);
const EXPONENTIAL_CAP: u64 = 20;
const PARETO_SHAPE: f64 = 1.2;
const PARETO_CAP: u64 = 200;

/// A length of time, written as `0`, `250us`, `2ms`, `1.5s` or `3m`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub Micros);

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        match text.parse::<f64>() {
            Ok(0.0) => return Ok(Self(0)),
            Ok(number) if number.is_finite() && number > 0.0 => {
                return Err(format!("{text:?} needs a unit, as in {text}ms or {text}s"));
            }
            _ => {}
        }
        let duration = humantime::parse_duration(&text.to_lowercase())
            .map_err(|_| format!("{text:?} is not a length of time such as 0, 250us, 2ms or 1.5s"))?;
        if duration > MAX_SPAN {
            return Err(format!("{text:?} is above the limit of 30 days"));
        }
        Ok(Self(duration.as_nanos().div_ceil(1000) as Micros))
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.write_str("0"),
            micros if micros % 1_000_000 == 0 => write!(f, "{}s", micros / 1_000_000),
            micros if micros % 1000 == 0 => write!(f, "{}ms", micros / 1000),
            micros => write!(f, "{micros}us"),
        }
    }
}

serde_as_text!(Span);

/// A distribution of times, written as `0`, `2ms`, `0..5ms`, `exp:2ms` or `pareto:1ms`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delay {
    Fixed(Span),
    /// Both ends are included.
    Uniform(Span, Span),
    /// With this mean, capped at 20 times it.
    Exponential(Span),
    /// With this minimum and a shape of 1.2, capped at 200 times it.
    Pareto(Span),
}

impl Default for Delay {
    fn default() -> Self {
        Self::Fixed(Span(0))
    }
}

impl Delay {
    /// The longest time that `draw` can give.
    pub fn bound(self) -> Micros {
        match self {
            Self::Fixed(span) | Self::Uniform(_, span) => span.0,
            Self::Exponential(mean) => mean.0 * EXPONENTIAL_CAP,
            Self::Pareto(least) => least.0 * PARETO_CAP,
        }
    }

    /// In microseconds.
    pub fn mean(self) -> f64 {
        match self {
            Self::Fixed(span) | Self::Exponential(span) => span.0 as f64,
            Self::Uniform(low, high) => (low.0 + high.0) as f64 / 2.0,
            Self::Pareto(least) => {
                least.0 as f64 * (1.0 + (1.0 - (PARETO_CAP as f64).powf(1.0 - PARETO_SHAPE)) / (PARETO_SHAPE - 1.0))
            }
        }
    }

    pub fn is_zero(self) -> bool {
        self.bound() == 0
    }

    #[inline]
    pub fn draw(self, random: &mut impl Rng) -> Micros {
        let (scale, factor): (Span, f64) = match self {
            Self::Fixed(span) => return span.0,
            Self::Uniform(low, high) => return random.random_range(low.0..=high.0),
            Self::Exponential(mean) => (mean, Exp1.sample(random)),
            Self::Pareto(least) => (least, Pareto::new(1.0, PARETO_SHAPE).expect("both are positive").sample(random)),
        };
        ((scale.0 as f64 * factor) as Micros).min(self.bound())
    }
}

impl FromStr for Delay {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some((name, span)) = text.split_once(':') {
            return match name.trim().to_lowercase().as_str() {
                "exp" => span.parse().map(Self::Exponential),
                "pareto" => span.parse().map(Self::Pareto),
                _ => Err(format!("{name:?} is not a distribution; use exp:2ms or pareto:1ms")),
            };
        }
        let Some((low, high)) = text.split_once("..") else {
            return text.parse().map(Self::Fixed);
        };
        // In `1..5ms` the unit serves both ends.
        let unit = high.trim().trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let high: Span = high.parse()?;
        let low: Span = low.parse().or_else(|error| format!("{low}{unit}").parse().map_err(|_| error))?;
        if low > high {
            return Err(format!("the range {text:?} runs backwards"));
        }
        Ok(Self::Uniform(low, high))
    }
}

impl fmt::Display for Delay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(span) => span.fmt(f),
            Self::Uniform(low, high) => write!(f, "{low}..{high}"),
            Self::Exponential(mean) => write!(f, "exp:{mean}"),
            Self::Pareto(least) => write!(f, "pareto:{least}"),
        }
    }
}

serde_as_text!(Delay);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn every_form_parses_and_prints_back() {
        for (written, printed) in [
            ("0", "0"),
            (" 2 MS", "2ms"),
            ("1.5s", "1500ms"),
            ("500ns", "1us"),
            ("0..5ms", "0..5ms"),
            ("1..5ms", "1ms..5ms"),
            ("exp:2ms", "exp:2ms"),
            ("Pareto:1ms", "pareto:1ms"),
        ] {
            assert_eq!(written.parse::<Delay>().unwrap().to_string(), printed);
        }
    }

    #[test]
    fn a_bad_delay_is_refused_with_its_cause() {
        for (written, cause) in [
            ("5", "needs a unit"),
            ("-1ms", "not a length"),
            ("", "not a length"),
            ("5ms..1ms", "backwards"),
            ("normal:1ms", "not a distribution"),
            ("99years", "limit"),
        ] {
            let error = written.parse::<Delay>().unwrap_err();
            assert!(error.contains(cause), "{written}: {error}");
        }
    }

    #[test]
    fn draws_keep_to_their_bounds_and_means() {
        let mut random = Stream::Network.of(1);
        // The capped Pareto's mean is 1 + (1 - 200^-0.2) / 0.2 times its minimum.
        for (written, least, mean) in [("1ms..3ms", 1000, 2000.0), ("exp:2ms", 0, 2000.0), ("pareto:1ms", 1000, 4267.0)]
        {
            let delay: Delay = written.parse().unwrap();
            let draws: Vec<_> = (0..100_000).map(|_| delay.draw(&mut random)).collect();
            assert!(draws.iter().all(|draw| (least..=delay.bound()).contains(draw)));
            let measured = draws.iter().sum::<u64>() as f64 / 1e5;
            assert!((measured / mean - 1.0).abs() < 0.04, "{written}: {measured}");
            assert_eq!(delay.mean().round(), mean);
        }
    }
}
