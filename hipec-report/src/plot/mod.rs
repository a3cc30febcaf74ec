//! Draws miss-ratio curves as SVG.

mod axis;

use std::fmt::{self, Display, Formatter};

use axis::{Axis, number};

const WIDTH: f64 = 880.0;
const HEIGHT: f64 = 480.0;
/// The edges of the area that holds the curves.
const LEFT: f64 = 76.0;
const RIGHT: f64 = 650.0;
const TOP: f64 = 84.0;
const BOTTOM: f64 = 414.0;
const LEGEND: f64 = RIGHT + 26.0;

const INK: &str = "#1f2937";
const FAINT: &str = "#6b7280";
/// Okabe and Ito's colours, which stay apart for colour-blind readers, and then three more.
const COLOURS: [&str; 9] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fbf", "#8c564b",
    "#8a9a00",
];
const MARKERS: [&str; 4] = [
    "m-3,0a3,3 0 1 0 6,0a3,3 0 1 0 -6,0",
    "m-2.7,-2.7h5.4v5.4h-5.4z",
    "m0,-3.8l3.6,6.4h-7.2z",
    "m0,-3.9l3.9,3.9l-3.9,3.9l-3.9,-3.9z",
];

/// One policy's miss ratio at several memory sizes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// The name in the legend.
    pub name: String,
    /// Frames, and the miss ratio from 0 to 1, in any order.
    pub points: Vec<(u32, f64)>,
    /// Whether this is the optimum, which is drawn dashed with the area below it shaded.
    pub is_floor: bool,
}

impl Curve {
    /// An ordinary curve with no points yet.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), points: Vec::new(), is_floor: false }
    }

    fn mean(&self) -> f64 {
        self.points.iter().map(|point| point.1).sum::<f64>() / self.points.len().max(1) as f64
    }
}

/// The curves of one input, on one pair of axes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Chart {
    /// The heading.
    pub title: String,
    /// A line under it.
    pub subtitle: String,
    /// The curves. Each one's colour follows from its place here.
    pub curves: Vec<Curve>,
}

/// A self-contained SVG image of the charts, one below the other.
pub fn plot(charts: &[Chart]) -> String {
    let height = HEIGHT * charts.len().max(1) as f64;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{height}' \
         viewBox='0 0 {WIDTH} {height}' font-family='system-ui,Helvetica,Arial,sans-serif' \
         font-size='13' fill='{INK}' role='img'>\n<title>Miss-ratio curves</title>\n\
         <rect width='100%' height='100%' fill='#fff'/>\n"
    );
    for (index, chart) in charts.iter().enumerate() {
        let top = HEIGHT * index as f64;
        svg += &format!("<g transform='translate(0 {top})'>\n{}</g>\n", Panel::new(chart.clone()));
    }
    svg + "</svg>\n"
}

struct Panel {
    chart: Chart,
    across: Axis,
    up: Axis,
}

impl Panel {
    fn new(mut chart: Chart) -> Self {
        for curve in &mut chart.curves {
            curve.points.retain(|point| (0.0..=1.0).contains(&point.1));
            curve.points.sort_by_key(|point| point.0);
            curve.points.dedup_by_key(|point| point.0);
        }
        let points = || chart.curves.iter().flat_map(|curve| &curve.points);
        let frames = || points().map(|point| point.0);
        let across = Axis::frames(frames().min().unwrap_or(1), frames().max().unwrap_or(1));
        let up = Axis::ratios(points().map(|point| point.1).fold(0.0, f64::max));
        Self { chart, across, up }
    }

    fn x(&self, frames: f64) -> f64 {
        LEFT + self.across.share(frames) * (RIGHT - LEFT)
    }

    fn y(&self, ratio: f64) -> f64 {
        BOTTOM - self.up.share(ratio) * (BOTTOM - TOP)
    }

    fn axes(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "<g fill='{FAINT}' font-size='12'>")?;
        for &tick in &self.up.ticks {
            let (x, y, label) = (LEFT - 10.0, self.y(tick), number(tick * 100.0));
            writeln!(f, "<path d='M{LEFT},{y:.1}H{RIGHT}' stroke='#e5e7eb'/>")?;
            writeln!(f, "<text x='{x}' y='{y:.1}' dy='4' text-anchor='end'>{label}%</text>")?;
        }
        for &tick in &self.across.ticks {
            let (x, y, label) = (self.x(tick), BOTTOM + 21.0, number(tick));
            writeln!(f, "<path d='M{x:.1},{TOP}V{BOTTOM}' stroke='#f3f4f6'/>")?;
            writeln!(f, "<path d='M{x:.1},{BOTTOM}v5' stroke='#9ca3af'/>")?;
            writeln!(f, "<text x='{x:.1}' y='{y}' text-anchor='middle'>{label}</text>")?;
        }
        writeln!(f, "</g>\n<path d='M{LEFT},{BOTTOM}H{RIGHT}' stroke='#9ca3af'/>")?;
        let scale = if self.across.logarithmic { " (log scale)" } else { "" };
        let (x, y) = ((LEFT + RIGHT) / 2.0, BOTTOM + 46.0);
        writeln!(f, "<text x='{x}' y='{y}' text-anchor='middle'>Frames{scale}</text>")?;
        let turn = format!("translate(20 {}) rotate(-90)", (TOP + BOTTOM) / 2.0);
        writeln!(f, "<text transform='{turn}' text-anchor='middle'>Miss ratio</text>")
    }

    fn curve(&self, f: &mut Formatter<'_>, curve: &Curve, style: &Style) -> fmt::Result {
        let place = |&(frames, ratio): &(u32, f64)| {
            format!("{:.1},{:.1}", self.x(frames.into()), self.y(ratio))
        };
        let Some(first) = curve.points.first() else { return Ok(()) };
        let path = curve.points.iter().map(place).collect::<Vec<_>>().join("L");
        if curve.is_floor {
            let left = self.x(first.0.into());
            writeln!(f, "<path d='M{path}V{BOTTOM}H{left:.1}z' opacity='.05'/>")?;
        }
        writeln!(f, "{}", style.line(&path))?;
        for point in &curve.points {
            let (name, percent) = (text(&curve.name, usize::MAX), point.1 * 100.0);
            let frames = format!("{} frame{}", point.0, if point.0 == 1 { "" } else { "s" });
            let tip = format!("<title>{name}: {percent:.2}% with {frames}</title>");
            writeln!(f, "<g>{tip}{}</g>", style.marker(&place(point)))?;
        }
        Ok(())
    }

    /// The entries stand in the order of the curves, highest first.
    fn legend(f: &mut Formatter<'_>, mut curves: Vec<(&Curve, Style)>) -> fmt::Result {
        curves.sort_by(|left, right| right.0.mean().total_cmp(&left.0.mean()));
        let pitch = ((HEIGHT - TOP - 10.0) / curves.len() as f64).min(22.0);
        for (row, (curve, style)) in curves.iter().enumerate() {
            let y = TOP + 6.0 + pitch * row as f64;
            let line = style.line(&format!("{LEGEND},{y:.1}h24"));
            let marker = style.marker(&format!("{},{y:.1}", LEGEND + 12.0));
            let (x, name) = (LEGEND + 32.0, text(&curve.name, 26));
            writeln!(
                f,
                "{line}{marker}<text x='{x}' y='{y:.1}' dy='4' font-size='12'>{name}</text>"
            )?;
        }
        Ok(())
    }
}

impl Display for Panel {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (title, subtitle) = (text(&self.chart.title, 76), text(&self.chart.subtitle, 110));
        writeln!(f, "<text x='{LEFT}' y='36' font-size='18' font-weight='600'>{title}</text>")?;
        writeln!(f, "<text x='{LEFT}' y='58' fill='{FAINT}'>{subtitle}</text>")?;
        self.axes(f)?;
        let curves = self.chart.curves.iter().enumerate();
        let mut styled: Vec<_> = curves.map(|(index, it)| (it, Style::of(it, index))).collect();
        styled.sort_by_key(|(curve, _)| curve.is_floor);
        styled.iter().rev().try_for_each(|(curve, style)| self.curve(f, curve, style))?;
        Self::legend(f, styled)
    }
}

struct Style {
    colour: &'static str,
    dashes: &'static str,
    marker: &'static str,
}

impl Style {
    fn of(curve: &Curve, index: usize) -> Self {
        if curve.is_floor {
            return Self {
                colour: INK,
                dashes: "5 4",
                marker: "m-2,0a2,2 0 1 0 4,0a2,2 0 1 0 -4,0",
            };
        }
        let (colour, marker) = (COLOURS[index % COLOURS.len()], MARKERS[index % MARKERS.len()]);
        Self { colour, dashes: "none", marker }
    }

    fn line(&self, path: &str) -> String {
        let Self { colour, dashes, .. } = self;
        format!(
            "<path d='M{path}' fill='none' stroke='{colour}' stroke-width='1.8' \
             stroke-dasharray='{dashes}' stroke-linejoin='round'/>"
        )
    }

    fn marker(&self, place: &str) -> String {
        format!("<path d='M{place}{}' fill='{}'/>", self.marker, self.colour)
    }
}

/// Users' text as XML, with its middle cut out if it is longer than `longest` characters.
fn text(raw: &str, longest: usize) -> String {
    let mut characters: Vec<_> = raw.chars().collect();
    if characters.len() > longest {
        characters.splice(longest / 3..characters.len() - (longest - longest / 3 - 1), ['…']);
    }
    let escape = |character: char| match character {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '\u{fffe}' | '\u{ffff}' => character.escape_default().to_string(),
        _ if character.is_control() => character.escape_default().to_string(),
        _ => character.to_string(),
    };
    characters.into_iter().map(escape).collect()
}
