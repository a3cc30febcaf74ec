//! The SVG of miss-ratio curves.

use hipec_report::plot::{Chart, Curve, plot};

fn image(name: &str, points: &[(u32, f64)]) -> String {
    let (mut chart, mut curve) = (Chart::default(), Curve::new(name));
    curve.points = points.to_vec();
    (chart.title, chart.curves) = (name.to_owned(), vec![curve]);
    plot(&[chart])
}

#[test]
fn points_are_joined_in_order_on_a_log_scale() {
    let svg = image("lru", &[(1000, 0.0), (10, 1.0), (100, 0.5)]);
    assert!(svg.contains("M76.0,84.0L363.0,249.0L650.0,414.0"), "{svg}");
}

#[test]
fn names_stay_text() {
    let svg = image("<script>&\u{1b}", &[(1, 0.5)]);
    assert!(svg.contains("&lt;script&gt;&amp;\\u{1b}") && !svg.contains("<script"), "{svg}");
}

#[test]
fn degenerate_curves_have_finite_coordinates() {
    for points in [&[][..], &[(5, 0.0)], &[(0, f64::NAN), (1, 1e-12), (u32::MAX, 0.0)]] {
        let svg = image("lru", points);
        assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
    }
}

/// Curves with these miss ratios at 1 and at 5 frames.
fn several(ratios: impl Iterator<Item = [f64; 2]>) -> String {
    let mut chart = Chart::default();
    for [first, second] in ratios {
        let mut curve = Curve::new("policy");
        curve.points = vec![(1, first), (5, second)];
        chart.curves.push(curve);
    }
    plot(&[chart])
}

/// The path and the colour of each line that is drawn, in order.
fn lines(svg: &str) -> Vec<(&str, &str)> {
    let parts = svg.lines().map(|line| line.split('\'').collect::<Vec<_>>());
    parts.filter(|it| it.get(3) == Some(&"none")).map(|it| (it[1], it[5])).collect()
}

#[test]
fn no_two_policies_share_a_colour() {
    let svg = several((0..40).map(|index| [f64::from(index) / 40.0; 2]));
    let colours: std::collections::HashSet<_> = lines(&svg).into_iter().map(|it| it.1).collect();
    assert_eq!(colours.len(), 40);
}

#[test]
fn curves_that_coincide_take_turns_on_top() {
    let svg = several([[0.5, 0.25], [0.5, 0.25], [0.9, 0.9], [0.5005, 0.25]].into_iter());
    let colours: Vec<_> = lines(&svg).into_iter().map(|it| it.1).collect();
    assert_eq!(colours[4..10], [0, 1, 3, 0, 1, 3].map(|curve| colours[curve]));
}

#[test]
fn a_second_graph_pulls_close_curves_apart() {
    let svg = several([[0.5, 0.25], [0.5005, 0.25]].into_iter());
    let paths: Vec<_> = lines(&svg).into_iter().map(|it| it.0).collect();
    assert!(paths.contains(&"M76.0,666.0L650.0,666.0"), "{svg}");
    assert!(paths.contains(&"M76.0,486.0L650.0,666.0"), "{svg}");
    assert!(!image("alone", &[(1, 0.5)]).contains("Above the best"));
}
