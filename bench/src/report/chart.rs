//! The main results as a bar chart in SVG, on a logarithmic scale around a ratio of one.

use super::{Ratio, Report, three_digits};

const WIDTH: usize = 900;
const LINE: usize = 22;
const TOP: usize = 60;
/// Where the labels end and the scale begins.
const LEFT: f64 = 440.0;
const DOUBLING: f64 = 46.0;
const TICKS: [f64; 10] = [0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];

impl Report {
    pub(super) fn to_svg(&self) -> String {
        let rows = self.sections.iter().flat_map(|section| &section.rows);
        let (mut bars, mut y) = (String::new(), TOP);
        for row in rows.filter(|row| row.is_charted) {
            for it in row.comparisons(Ratio::Speedup) {
                let Some((target, is_met)) = it.target else { continue };
                let label = format!("{}, against {}", row.name, it.other.name);
                bars += &bar(y, &label, it.ratio, target, is_met);
                y += LINE;
            }
        }
        let grid = String::from_iter(TICKS.map(|tick| {
            let (x, colour) = (position(tick), if tick == 1.0 { "#555" } else { "#ddd" });
            format!(
                "<path d='M{x} {}V{y}' stroke='{colour}'/>\
                 <text x='{x}' y='{}' text-anchor='middle'>{tick}</text>\n",
                TOP - 6,
                TOP - 12
            )
        }));
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {}' \
             font-family='sans-serif' font-size='12' fill='#222'>\n\
             <rect width='100%' height='100%' fill='white'/>\n\
             <text x='12' y='22' font-size='14' font-weight='bold'>How many times as fast, or as \
             small, SODA is. A diamond marks the target; an orange bar misses it.</text>\n\
             {grid}{bars}</svg>\n",
            y + 10
        )
    }
}

fn position(ratio: f64) -> f64 {
    let [first, .., last] = TICKS;
    (LEFT + (ratio.clamp(first, last) / first).log2() * DOUBLING).round()
}

fn bar(y: usize, label: &str, ratio: f64, target: f64, is_met: bool) -> String {
    let (one, end, mark) = (position(1.0), position(ratio), position(target));
    let (baseline, colour) = (y + 12, if is_met { "#2b7bba" } else { "#e08214" });
    let label = label.replace('&', "&amp;").replace('<', "&lt;");
    format!(
        "<text x='{}' y='{baseline}' text-anchor='end'>{label}</text>\
         <rect x='{}' y='{y}' width='{}' height='16' fill='{colour}'/>\
         <path d='M{mark} {}l5 5-5 5-5-5z'/>\
         <text x='{}' y='{baseline}'>{}</text>\n",
        LEFT - 10.0,
        one.min(end),
        (end - one).abs(),
        y + 3,
        one.max(end).max(mark) + 9.0,
        three_digits(ratio)
    )
}
