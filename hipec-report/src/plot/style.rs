//! What tells one curve from another: its colour, its marker, and turns where curves coincide.

pub(super) const INK: &str = "#1f2937";
/// Okabe and Ito's six colours, which stay apart for colour-blind readers, and then enough for
/// every built-in policy.
const COLOURS: [&str; 24] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3fb5", "#7b4a2d",
    "#8fb000", "#e6198c", "#7f8794", "#0b4f4a", "#e01010", "#00d0c8", "#1414e0", "#22c422",
    "#d070ff", "#ffa07a", "#800028", "#5c6000", "#ddd000", "#a4a4f0", "#b89c78", "#9c009c",
];
/// Their number shares no factor with that of the colours.
const MARKERS: [&str; 5] = [
    "m-3,0a3,3 0 1 0 6,0a3,3 0 1 0 -6,0",
    "m-2.7,-2.7h5.4v5.4h-5.4z",
    "m0,-3.8l3.6,6.4h-7.2z",
    "m0,-3.9l3.9,3.9l-3.9,3.9l-3.9,-3.9z",
    "m0,3.8l3.6,-6.4h-7.2z",
];
/// Lines that are closer than this many pixels would hide each other.
const NEAR: f64 = 2.5;
/// The width in pixels of one line's turn.
const TURN: f64 = 9.0;

/// A place in the image.
pub(super) type Point = (f64, f64);

pub(super) struct Style {
    colour: String,
    dashes: &'static str,
    marker: &'static str,
}

impl Style {
    pub(super) fn floor() -> Self {
        Self { colour: INK.to_owned(), dashes: "5 4", marker: "m-2,0a2,2 0 1 0 4,0a2,2 0 1 0 -4,0" }
    }

    /// Past the fixed colours, hues go round by the golden angle, so none comes twice.
    pub(super) fn nth(index: usize) -> Self {
        let further =
            || format!("hsl({:.1},75%,{}%)", index as f64 * 137.508 % 360.0, [66, 36][index % 2]);
        let colour = COLOURS.get(index).map_or_else(further, |&colour| colour.to_owned());
        Self { colour, dashes: "none", marker: MARKERS[index % MARKERS.len()] }
    }

    pub(super) fn line(&self, points: &[Point]) -> String {
        let Self { colour, dashes, .. } = self;
        format!(
            "<path d='{}' fill='none' stroke='{colour}' stroke-width='2' \
             stroke-dasharray='{dashes}' stroke-linejoin='round'/>",
            path(points)
        )
    }

    pub(super) fn marker(&self, (x, y): Point) -> String {
        format!("<path d='M{x:.1},{y:.1}{}' fill='{}'/>", self.marker, self.colour)
    }
}

pub(super) fn path(points: &[Point]) -> String {
    let points: Vec<_> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    format!("M{}", points.join("L"))
}

/// The height at `x` of a line that runs from left to right, if it reaches there.
fn height(line: &[Point], x: f64) -> Option<f64> {
    let next = line.partition_point(|point| point.0 < x).max(1);
    let ((left, from), (right, to)) = (*line.get(next - 1)?, *line.get(next)?);
    (x >= left).then(|| from + (to - from) * (x - left) / (right - left))
}

/// Where lines coincide, they take turns to lie on top, and so form one line of all their colours.
/// Gives the piece to draw again for each turn, with the index of its line.
pub(super) fn turns(lines: &[&[Point]], left: f64, right: f64) -> Vec<(usize, Vec<Point>)> {
    let mut pieces = Vec::new();
    for turn in 0..((right - left) / TURN) as usize {
        let xs = [0.0, 0.5, 1.0].map(|part| left + (turn as f64 + part) * TURN);
        let mut bundles: Vec<Vec<(usize, [f64; 3])>> = Vec::new();
        for (index, line) in lines.iter().enumerate() {
            let [Some(first), Some(middle), Some(last)] = xs.map(|x| height(line, x)) else {
                continue;
            };
            let ys = [first, middle, last];
            let is_near = |other: [f64; 3]| (0..3).all(|at| (other[at] - ys[at]).abs() < NEAR);
            match bundles.iter_mut().find(|bundle| is_near(bundle[0].1)) {
                Some(bundle) => bundle.push((index, ys)),
                None => bundles.push(vec![(index, ys)]),
            }
        }
        for bundle in bundles.iter().filter(|bundle| bundle.len() > 1) {
            let (index, ys) = bundle[turn % bundle.len()];
            let mut piece = vec![(xs[0], ys[0])];
            piece.extend(lines[index].iter().filter(|point| xs[0] < point.0 && point.0 < xs[2]));
            piece.push((xs[2], ys[2]));
            pieces.push((index, piece));
        }
    }
    pieces
}
