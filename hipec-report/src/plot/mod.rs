//! Draws miss-ratio curves as SVG.

mod axis;
mod style;

use std::fmt::{self, Display, Formatter};

use axis::{Axis, number, size};
use style::{INK, Point, Style};

/// The edges of the graph of miss ratios.
const LEFT: f64 = 76.0;
const RIGHT: f64 = 650.0;
const TOP: f64 = 84.0;
const BOTTOM: f64 = 414.0;
/// The top and bottom of the graph under it, which magnifies the differences between policies.
const EXCESS: (f64, f64) = (486.0, 666.0);
/// The room under a graph for its ticks and caption.
const CAPTION: f64 = 66.0;
const LEGEND: f64 = RIGHT + 26.0;
const LEGEND_PITCH: f64 = 20.0;
const LONGEST_NAME: usize = 80;
/// On a curve with more points, markers would run together.
const MOST_MARKERS: usize = 48;

const FAINT: &str = "#6b7280";

/// One policy's miss ratio at several memory sizes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// The name in the legend.
    pub name: String,
    /// Frames or [units of bytes](Chart::unit_bytes), and the miss ratio from 0 to 1, in any order.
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
    /// If memory is in bytes and not in frames, the power of two that a point's 1 stands for.
    pub unit_bytes: Option<u64>,
    /// Whether the ratios are of bytes, and not of references.
    pub is_byte_ratio: bool,
}

/// A self-contained SVG image of the charts, one below the other.
///
/// Under a chart of several policies, a second graph shows how far each is above the best of them.
pub fn plot(charts: &[Chart]) -> String {
    let names = charts.iter().flat_map(|chart| &chart.curves).map(|it| it.name.chars().count());
    let width = LEGEND + 48.0 + 7.0 * names.max().unwrap_or(0).clamp(22, LONGEST_NAME) as f64;
    let (mut panels, mut height) = (String::new(), 0.0);
    for panel in charts.iter().cloned().map(Panel::new) {
        panels += &format!("<g transform='translate(0 {height})'>\n{panel}</g>\n");
        height += panel.height();
    }
    let height = f64::max(height, BOTTOM + CAPTION);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         viewBox='0 0 {width} {height}' font-family='system-ui,Helvetica,Arial,sans-serif' \
         font-size='13' fill='{INK}' role='img'>\n<title>Miss-ratio curves</title>\n\
         <rect width='100%' height='100%' fill='#fff'/>\n{panels}</svg>\n"
    )
}

/// A chart with its layout.
struct Panel {
    chart: Chart,
    /// One for each curve.
    styles: Vec<Style>,
    across: Axis,
    graphs: Vec<Graph>,
}

/// One vertical axis, and each curve's points on it.
struct Graph {
    caption: &'static str,
    top: f64,
    bottom: f64,
    up: Axis,
    values: Vec<Vec<(u32, f64)>>,
}

impl Graph {
    fn new(
        caption: &'static str,
        (top, bottom): (f64, f64),
        axis: fn(f64) -> Axis,
        values: Vec<Vec<(u32, f64)>>,
    ) -> Self {
        let up = axis(values.iter().flatten().map(|point| point.1).fold(0.0, f64::max));
        Self { caption, top, bottom, up, values }
    }

    fn y(&self, value: f64) -> f64 {
        self.bottom - self.up.share(value) * (self.bottom - self.top)
    }
}

/// How far `curve` is above the lowest of `curves` at each size, as a share of that. A floor takes no part.
fn excess(curve: &Curve, curves: &[Curve]) -> Vec<(u32, f64)> {
    let above_best = |&(frames, ratio): &(u32, f64)| {
        let there = |it: &Curve| {
            Some(it.points[it.points.binary_search_by_key(&frames, |it| it.0).ok()?].1)
        };
        let best = curves.iter().filter(|it| !it.is_floor).filter_map(there).fold(ratio, f64::min);
        Some((frames, ratio / best - 1.0)).filter(|it| it.1.is_finite() && !curve.is_floor)
    };
    curve.points.iter().filter_map(above_best).collect()
}

impl Panel {
    fn new(mut chart: Chart) -> Self {
        for curve in &mut chart.curves {
            curve.points.retain(|point| (0.0..=1.0).contains(&point.1));
            curve.points.sort_by_key(|point| point.0);
            curve.points.dedup_by_key(|point| point.0);
        }
        let curves = &chart.curves;
        let frames = || curves.iter().flat_map(|curve| &curve.points).map(|point| point.0);
        let axis = if chart.unit_bytes.is_some() { Axis::bytes } else { Axis::frames };
        let across = axis(frames().min().unwrap_or(1), frames().max().unwrap_or(1));
        let mut policies = 0;
        let style = |curve: &Curve| {
            policies += usize::from(!curve.is_floor);
            if curve.is_floor { Style::floor() } else { Style::nth(policies - 1) }
        };
        let styles = curves.iter().map(style).collect();
        let ratios = curves.iter().map(|curve| curve.points.clone()).collect();
        let caption = if chart.is_byte_ratio { "Byte miss ratio" } else { "Miss ratio" };
        let mut graphs = vec![Graph::new(caption, (TOP, BOTTOM), Axis::ratios, ratios)];
        if policies > 1 {
            let excesses = curves.iter().map(|curve| excess(curve, curves)).collect();
            graphs.push(Graph::new("Above the best", EXCESS, Axis::excesses, excesses));
        }
        Self { chart, styles, across, graphs }
    }

    fn height(&self) -> f64 {
        let legend = TOP + LEGEND_PITCH * (self.styles.len() + 1) as f64;
        self.graphs.iter().map(|graph| graph.bottom + CAPTION).fold(legend, f64::max)
    }

    fn x(&self, frames: f64) -> f64 {
        LEFT + self.across.share(frames) * (RIGHT - LEFT)
    }

    /// The amount of memory at a place on the axis, if that is in bytes.
    fn size(&self, units: f64) -> Option<String> {
        self.chart.unit_bytes.map(|unit| size(units * unit as f64))
    }

    fn axes(&self, f: &mut Formatter<'_>, graph: &Graph) -> fmt::Result {
        let Graph { caption, top, bottom, up, .. } = graph;
        writeln!(f, "<g fill='{FAINT}' font-size='12'>")?;
        for &tick in &up.ticks {
            let (x, y, label) = (LEFT - 8.0, graph.y(tick), number(tick * 100.0));
            writeln!(f, "<path d='M{LEFT},{y:.1}H{RIGHT}' stroke='#e5e7eb'/>")?;
            writeln!(f, "<text x='{x}' y='{y:.1}' dy='4' text-anchor='end'>{label}%</text>")?;
        }
        for &tick in &self.across.ticks {
            let (x, y, label) =
                (self.x(tick), bottom + 21.0, self.size(tick).unwrap_or_else(|| number(tick)));
            writeln!(f, "<path d='M{x:.1},{top}V{bottom}' stroke='#f3f4f6'/>")?;
            writeln!(f, "<path d='M{x:.1},{bottom}v5' stroke='#9ca3af'/>")?;
            writeln!(f, "<text x='{x:.1}' y='{y}' text-anchor='middle'>{label}</text>")?;
        }
        writeln!(f, "</g>\n<path d='M{LEFT},{bottom}H{RIGHT}' stroke='#9ca3af'/>")?;
        let (x, y, scale) = ((LEFT + RIGHT) / 2.0, bottom + 46.0, self.across.remark());
        let memory = if self.chart.unit_bytes.is_some() { "Capacity" } else { "Frames" };
        writeln!(f, "<text x='{x}' y='{y}' text-anchor='middle'>{memory}{scale}</text>")?;
        let turn = format!("translate(18 {}) rotate(-90)", (top + bottom) / 2.0);
        writeln!(f, "<text transform='{turn}' text-anchor='middle'>{caption}{}</text>", up.remark())
    }

    fn curves(&self, f: &mut Formatter<'_>, graph: &Graph) -> fmt::Result {
        let place = |&(frames, value): &(u32, f64)| (self.x(frames.into()), graph.y(value));
        let lines: Vec<Vec<Point>> =
            graph.values.iter().map(|it| it.iter().map(place).collect()).collect();
        let drawn = (0..lines.len()).filter(|&index| !lines[index].is_empty());
        let (floors, policies): (Vec<_>, Vec<_>) =
            drawn.partition(|&it| self.chart.curves[it].is_floor);
        for &index in &policies {
            writeln!(f, "{}", self.styles[index].line(&lines[index]))?;
        }
        let solid: Vec<_> = policies.iter().map(|&index| &lines[index][..]).collect();
        for (line, piece) in style::turns(&solid, LEFT, RIGHT) {
            writeln!(f, "{}", self.styles[policies[line]].line(&piece))?;
        }
        for &index in &floors {
            let (path, left) = (style::path(&lines[index]), lines[index][0].0);
            writeln!(f, "<path d='{path}V{}H{left:.1}z' opacity='.05'/>", graph.bottom)?;
            writeln!(f, "{}", self.styles[index].line(&lines[index]))?;
        }
        for &index in policies.iter().chain(&floors) {
            let name = text(&self.chart.curves[index].name, usize::MAX);
            // A marker that cannot be seen still has its tooltip.
            let hidden = if lines[index].len() > MOST_MARKERS { " opacity='0'" } else { "" };
            for (&(frames, value), &place) in graph.values[index].iter().zip(&lines[index]) {
                let (percent, plural) = (value * 100.0, if frames == 1 { "" } else { "s" });
                let memory =
                    self.size(frames.into()).unwrap_or_else(|| format!("{frames} frame{plural}"));
                let tip = format!("<title>{name}: {percent:.2}% with {memory}</title>");
                writeln!(f, "<g{hidden}>{tip}{}</g>", self.styles[index].marker(place))?;
            }
        }
        Ok(())
    }

    /// The entries stand in the order of the curves, highest first.
    fn legend(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut entries: Vec<_> = self.chart.curves.iter().zip(&self.styles).collect();
        entries.sort_by(|left, right| right.0.mean().total_cmp(&left.0.mean()));
        for (row, (curve, style)) in entries.iter().enumerate() {
            let y = TOP + 6.0 + LEGEND_PITCH * row as f64;
            let line = style.line(&[(LEGEND, y), (LEGEND + 24.0, y)]);
            let marker = style.marker((LEGEND + 12.0, y));
            let (x, name) = (LEGEND + 32.0, text(&curve.name, LONGEST_NAME));
            writeln!(f, "{line}{marker}<text x='{x}' y='{y}' dy='4' font-size='12'>{name}</text>")?;
        }
        Ok(())
    }
}

impl Display for Panel {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (title, subtitle) = (text(&self.chart.title, 76), text(&self.chart.subtitle, 110));
        writeln!(f, "<text x='{LEFT}' y='36' font-size='18' font-weight='600'>{title}</text>")?;
        writeln!(f, "<text x='{LEFT}' y='58' fill='{FAINT}'>{subtitle}</text>")?;
        for graph in &self.graphs {
            self.axes(f, graph)?;
            self.curves(f, graph)?;
        }
        self.legend(f)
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
