//! The results as Markdown tables.

use super::{Comparison, Ratio, Report, Row, Section, three_digits};

impl Report {
    pub fn to_markdown(&self) -> String {
        let verdicts = self
            .sections
            .iter()
            .flat_map(|section| section.rows.iter().flat_map(|row| row.comparisons(section.ratio)));
        let verdicts = Vec::from_iter(verdicts.filter_map(|it| Some(it.target?.1)));
        let mut lines = vec![
            format!("```sh\n{}\n```\n", self.command),
            format!(
                "Hardware: {}. The run took {} seconds, and met {} of {} targets.\n",
                self.hardware,
                self.duration.as_secs(),
                verdicts.iter().filter(|&&is_met| is_met).count(),
                verdicts.len()
            ),
        ];
        lines.extend(self.sections.iter().map(table));
        lines.join("\n")
    }
}

fn table(section: &Section) -> String {
    let (other, ratio) = match section.ratio {
        Ratio::Speedup => ("Peer", "Peer ÷ SODA"),
        Ratio::Cost => ("Baseline", "SODA ÷ baseline"),
    };
    let mut table = format!(
        "### {}\n\n| Work | SODA | {other} | Its figure | {ratio} | Target |\n|---|--:|---|--:|--:|---|\n",
        section.title
    );
    for row in &section.rows {
        let mut start = format!("{} | {}", row.name, row.figure(&row.series[0]));
        let mut ends =
            Vec::from_iter(row.comparisons(section.ratio).map(|it| cells(row, &it, section.ratio)));
        if ends.is_empty() {
            ends.push("| | |".to_owned());
        }
        for end in ends {
            table += &format!("| {start} | {end} |\n");
            start = "|".to_owned();
        }
    }
    table
}

fn cells(row: &Row, comparison: &Comparison<'_>, direction: Ratio) -> String {
    let Comparison { other, ratio, target } = comparison;
    let target = target.map(|(target, is_met)| {
        let sign = if direction == Ratio::Speedup { '≥' } else { '≤' };
        let target = (target * 100.0).round() / 100.0;
        format!("{sign} {target}, {}", if is_met { "met" } else { "**missed**" })
    });
    let (figure, ratio) = (row.figure(other), three_digits(*ratio));
    format!("{} | {figure} | {ratio} | {}", other.name, target.unwrap_or_default())
}
