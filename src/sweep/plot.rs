//! A sweep's summary as an SVG plot: a panel for each measure.

use lattice_server::report::{COLOURS, escape};

use super::{
    statistics::Estimate,
    summary::{Series, Summary},
};

const PANEL: f64 = 430.0;
const LEFT: f64 = 72.0;
const RIGHT: f64 = PANEL - 22.0;
const TOP: f64 = 44.0;
const BOTTOM: f64 = 300.0;
const LEGEND: f64 = BOTTOM + 66.0;
const LINE: f64 = 20.0;
/// The palette's darkest first.
const INKS: [usize; 6] = [4, 0, 6, 5, 3, 2];
/// Series differ in shape too, for print without colour.
const MARKERS: [&str; 4] =
    ["m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "m-4-4h8v8h-8z", "m0-5l5 9h-10z", "m0-5l5 5l-5 5l-5-5z"];

struct Axis {
    is_logarithmic: bool,
    /// The ends, after taking logarithms if it does.
    range: (f64, f64),
    pixels: (f64, f64),
}

impl Axis {
    fn new(values: &[f64], wants_logarithms: bool, pixels: (f64, f64)) -> Self {
        let (least, most) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(*value), high.max(*value)));
        let is_logarithmic = wants_logarithms && least > 0.0 && most > 2.0 * least;
        let range = if is_logarithmic {
            let room = 0.06 * (most / least).log10();
            (least.log10() - room, most.log10() + room)
        } else {
            (least.min(0.0) * 1.06, if most > 0.0 { most * 1.06 } else { 1.0 })
        };
        Self { is_logarithmic, range, pixels }
    }

    fn place(&self, value: f64) -> f64 {
        let value = if self.is_logarithmic { value.max(f64::MIN_POSITIVE).log10() } else { value };
        let share = ((value - self.range.0) / (self.range.1 - self.range.0)).clamp(0.0, 1.0);
        self.pixels.0 + share * (self.pixels.1 - self.pixels.0)
    }

    fn ticks(&self) -> Vec<f64> {
        let (low, high) = self.range;
        if self.is_logarithmic {
            let steps = if high - low > 3.0 { &[1.0][..] } else { &[1.0, 2.0, 5.0] };
            let ticks = (low.floor() as i32..=high as i32)
                .flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)));
            return ticks.filter(|tick| (low..=high).contains(&tick.log10())).collect();
        }
        let power = 10f64.powf(((high - low) / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|step| step * power)
            .find(|step| (high - low) / step <= 6.0)
            .unwrap_or(10.0 * power);
        ((low / step).ceil() as i64..=(high / step) as i64).map(|index| index as f64 * step).collect()
    }
}

pub(crate) fn plot(summary: &Summary) -> String {
    let (width, height) = (PANEL * summary.measures.len() as f64, LEGEND + LINE * summary.series.len() as f64);
    let failed = if summary.failed > 0 { format!("; {} failed runs left out", summary.failed) } else { String::new() };
    let title = format!("{}{failed}", summary.title);
    let panels = (0..summary.measures.len()).map(|measure| {
        format!(
            "<g transform=\"translate({})\">\n{}\n</g>\n",
            PANEL * measure as f64,
            panel(summary, measure).join("\n")
        )
    });
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}" font-family="sans-serif" font-size="12">
<title>{}</title>
<rect width="{width}" height="{height}" fill="#ffffff"/>
{}
{}</svg>
"##,
        escape(&title),
        text(LEFT, 24.0, "start", &title),
        String::from_iter(panels)
    )
}

fn panel(summary: &Summary, measure: usize) -> Vec<String> {
    let (xs, means): (Vec<_>, Vec<_>) = summary.series.iter().flat_map(|series| points(series, measure)).unzip();
    // An interval that reaches below zero is cut off, rather than ruling out logarithms.
    let reach = |mean: &Estimate| {
        let margin = mean.margin.unwrap_or(0.0);
        [(mean.value - margin).max(mean.value.min(mean.value / 2.0)), mean.value + margin]
    };
    let x = Axis::new(&xs, true, (LEFT, RIGHT));
    let y = Axis::new(&Vec::from_iter(means.iter().flat_map(reach)), x.is_logarithmic, (BOTTOM, TOP));
    let mut parts = Vec::new();
    for tick in x.ticks() {
        let at = x.place(tick);
        parts
            .extend([line(&[(at, TOP), (at, BOTTOM)], "#e4e4e4", ""), text(at, BOTTOM + 17.0, "middle", &label(tick))]);
    }
    for tick in y.ticks() {
        let at = y.place(tick);
        parts
            .extend([line(&[(LEFT, at), (RIGHT, at)], "#e4e4e4", ""), text(LEFT - 6.0, at + 4.0, "end", &label(tick))]);
    }
    parts.push(line(&[(LEFT, TOP), (LEFT, BOTTOM), (RIGHT, BOTTOM)], "#222222", ""));
    parts.push(text((LEFT + RIGHT) / 2.0, BOTTOM + 37.0, "middle", &summary.x));
    parts.push(format!(
        r#"<g transform="rotate(-90)">{}</g>"#,
        text(-(TOP + BOTTOM) / 2.0, 20.0, "middle", &summary.measures[measure])
    ));

    for (index, series) in summary.series.iter().enumerate() {
        let colour = COLOURS[INKS[index % INKS.len()]];
        let marker =
            |x: f64, y: f64| format!(r#"<path d="M{x:.1} {y:.1}{}" fill="{colour}"/>"#, MARKERS[index % MARKERS.len()]);
        let (fit, own) = (series.fits[measure], Vec::from_iter(points(series, measure)));
        if let Some(fit) = fit {
            let (first, last) = (own.iter().map(|(x, _)| *x).find(|x| *x > 0.0).unwrap_or(1.0), own[own.len() - 1].0);
            let curve = (0..=24).map(|step| first * (last / first).powf(f64::from(step) / 24.0));
            let curve = curve.map(|at| (x.place(at), y.place(fit.factor * at.powf(fit.exponent.value))));
            parts.push(line(&Vec::from_iter(curve), colour, r#" stroke-dasharray="5 3""#));
        }
        for (at, Estimate { value, margin }) in own {
            let at = x.place(at);
            parts.extend(margin.map(|margin| {
                line(&[(at, y.place(value - margin)), (at, y.place(value + margin))], colour, r#" stroke-width="2""#)
            }));
            parts.push(marker(at, y.place(value)));
        }
        let exponent = fit.map(|fit| format!("exponent {:.2}", fit.exponent));
        let words: Vec<_> =
            Some(series.settings.clone()).filter(|settings| !settings.is_empty()).into_iter().chain(exponent).collect();
        let row = LEGEND + LINE * index as f64;
        parts.extend(
            (!words.is_empty())
                .then(|| marker(LEFT + 5.0, row - 4.0) + &text(LEFT + 16.0, row, "start", &words.join(": "))),
        );
    }
    parts
}

fn points(series: &Series, measure: usize) -> impl Iterator<Item = (f64, Estimate)> {
    series.groups.iter().filter_map(move |group| Some((group.x, group.means[measure]?)))
}

fn label(tick: f64) -> String {
    let (scale, suffix) =
        [(1e6, "M"), (1e3, "k")].into_iter().find(|(scale, _)| tick.abs() >= *scale).unwrap_or((1.0, ""));
    format!("{}{suffix}", (tick / scale) as f32)
}

fn line(points: &[(f64, f64)], colour: &str, attributes: &str) -> String {
    let points: Vec<_> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    format!(r#"<polyline points="{}" fill="none" stroke="{colour}"{attributes}/>"#, points.join(" "))
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escape(words))
}
