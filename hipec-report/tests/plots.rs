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
