//! Boxes and arrows as SVG: the schema, and the neighbourhood of an object.

use askama::Template;

use super::layout;
use super::names::Link;
use super::text::shorten;

type Point = (f32, f32);

/// Half the width and half the height of a box.
const HALF: Point = (78.0, 21.0);
const MARGIN: f32 = 6.0;
/// How many arrows a schema diagram can bear.
const MAX_RELATIONS: usize = 36;

pub(super) struct Shape {
    pub(super) link: Link,
    pub(super) note: String,
    /// A CSS class.
    pub(super) style: &'static str,
}

/// The properties that lead from one shape to another, or without names, "is a kind of".
pub(super) struct Relation {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) names: Vec<String>,
}

#[derive(Template)]
#[template(path = "diagram.html")]
pub(super) struct Diagram {
    name: &'static str,
    size: Point,
    /// Each shape with its centre.
    boxes: Vec<(Shape, Point)>,
    arrows: Vec<Arrow>,
}

struct Arrow {
    path: String,
    names: Vec<String>,
    label_at: Point,
    is_mutual: bool,
}

impl Arrow {
    fn label(&self) -> String {
        match self.names.as_slice() {
            [] => String::new(),
            [only] => shorten(only, 16),
            [first, others @ ..] => format!("{} +{}", shorten(first, 13), others.len()),
        }
    }
}

impl Diagram {
    pub(super) fn of_schema(shapes: Vec<Shape>, mut relations: Vec<Relation>) -> Self {
        const PITCH: Point = (276.0, 104.0);
        relations.retain(|it| it.from != it.to);
        let mut merged = Vec::<(Relation, bool)>::new();
        for relation in relations {
            let is_same_pair = |it: &Relation| {
                [(it.from, it.to), (it.to, it.from)].contains(&(relation.from, relation.to))
            };
            match merged.iter_mut().find(|(it, _)| is_same_pair(it)) {
                // One line has room for one meaning, and inheritance comes first.
                Some((line, _)) if line.names.is_empty() => {}
                Some((line, is_mutual)) => {
                    line.names.extend(relation.names);
                    *is_mutual = true;
                }
                None => merged.push((relation, false)),
            }
        }
        merged.truncate(MAX_RELATIONS);
        let lines: Vec<_> =
            merged.iter().map(|(it, _)| (it.from, it.to, it.names.is_empty())).collect();
        let centre =
            |(column, row): layout::Cell| at(column as f32 * PITCH.0, row as f32 * PITCH.1);
        let centres: Vec<Point> =
            layout::place(shapes.len(), &lines).into_iter().map(centre).collect();
        // Short lines get their labels first, since long ones have room to give way.
        let length = |a: Point, b: Point| (a.0 - b.0).hypot(a.1 - b.1) as u32;
        merged.sort_by_key(|(it, _)| length(centres[it.from], centres[it.to]));
        let mut labels = Vec::new();
        let arrow = |(Relation { from, to, names }, is_mutual)| {
            let (a, b) = (edge(centres[from], centres[to]), edge(centres[to], centres[from]));
            let places = [0.5, 0.3, 0.7, 0.2, 0.8]
                .map(|share| (a.0 + (b.0 - a.0) * share, a.1 + (b.1 - a.1) * share));
            let is_apart = |a: &Point, b: &Point, by: Point| {
                (a.0 - b.0).abs() > by.0 || (a.1 - b.1).abs() > by.1
            };
            let is_free = |place: &Point| {
                labels.iter().all(|it| is_apart(it, place, (90.0, 16.0)))
                    && centres.iter().all(|it| is_apart(it, place, (HALF.0 + 40.0, HALF.1 + 8.0)))
            };
            let label_at = places.into_iter().find(is_free).unwrap_or(places[0]);
            labels.push(label_at);
            Arrow { path: format!("M{} {}L{} {}", a.0, a.1, b.0, b.1), names, label_at, is_mutual }
        };
        let arrows = merged.into_iter().map(arrow).collect();
        Self::new("Diagram of the schema", shapes.into_iter().zip(centres).collect(), arrows)
    }

    /// An object between its referrers on the left and its targets on the right, each of them
    /// with the names of the properties that link the two.
    pub(super) fn of_neighbourhood(object: Shape, sides: [Vec<(Shape, Vec<String>)>; 2]) -> Self {
        const PITCH: Point = (336.0, 52.0);
        let rows = sides.iter().map(Vec::len).max().unwrap_or(0).max(1);
        let left = if sides[0].is_empty() { 0.0 } else { PITCH.0 };
        let middle = at(left, (rows - 1) as f32 * PITCH.1 / 2.0);
        let (mut boxes, mut arrows) = (vec![(object, middle)], Vec::new());
        for (side, direction) in sides.into_iter().zip([-1.0, 1.0]) {
            let top = middle.1 - side.len().saturating_sub(1) as f32 * PITCH.1 / 2.0;
            for (row, (shape, names)) in side.into_iter().enumerate() {
                let centre = (middle.0 + direction * PITCH.0, top + row as f32 * PITCH.1);
                let (near, far) = (middle.0 + direction * HALF.0, centre.0 - direction * HALF.0);
                let (bend, level) = (near + direction * 36.0, near + direction * 72.0);
                let (y, far_y) = (middle.1, centre.1);
                let path = if direction > 0.0 {
                    format!("M{near} {y}C{bend} {y} {bend} {far_y} {level} {far_y}H{far}")
                } else {
                    format!(
                        "M{far} {far_y}H{level}C{bend} {far_y} {bend} {y} {} {y}H{near}",
                        near - 8.0
                    )
                };
                arrows.push(Arrow {
                    path,
                    names,
                    label_at: ((level + far) / 2.0, far_y - 11.0),
                    is_mutual: false,
                });
                boxes.push((shape, centre));
            }
        }
        Self::new("Picture of the neighbourhood", boxes, arrows)
    }

    fn new(name: &'static str, boxes: Vec<(Shape, Point)>, arrows: Vec<Arrow>) -> Self {
        let far =
            boxes.iter().fold((0.0, 0.0), |far: Point, (_, it)| (far.0.max(it.0), far.1.max(it.1)));
        Self { name, size: at(far.0, far.1), boxes, arrows }
    }
}

/// The centre of the box that lies this far from the first.
fn at(x: f32, y: f32) -> Point {
    (x + HALF.0 + MARGIN, y + HALF.1 + MARGIN)
}

/// Where the line from the centre of a box towards a point leaves the box.
fn edge(centre: Point, towards: Point) -> Point {
    let (dx, dy) = (towards.0 - centre.0, towards.1 - centre.1);
    let share = ((HALF.0 + 2.0) / dx.abs()).min((HALF.1 + 2.0) / dy.abs());
    ((centre.0 + dx * share).round(), (centre.1 + dy * share).round())
}
