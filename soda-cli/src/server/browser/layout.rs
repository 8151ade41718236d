//! Places the boxes of a small diagram on a grid, so that its lines are short and clear.

/// A column and a row.
pub(super) type Cell = (i32, i32);

/// A line between two boxes, and whether its end belongs above its start.
pub(super) type Line = (usize, usize, bool);

/// How many different starts are improved. The result is the same on every call.
const STARTS: usize = 4;

/// A cell for each box, found by swapping cells for as long as that makes the picture better.
pub(super) fn place(boxes: usize, lines: &[Line]) -> Vec<Cell> {
    let columns = if boxes > 6 { 4 } else { 3 };
    let rows = boxes.div_ceil(columns) + 1;
    let grid: Vec<Cell> =
        (0..columns * rows).map(|at| ((at % columns) as i32, (at / columns) as i32)).collect();
    let improved = (0..STARTS).map(|start| {
        let mut cells = grid.clone();
        cells[..boxes].rotate_left(start * boxes / STARTS);
        improve(&mut cells, boxes, lines);
        cells.truncate(boxes);
        cells
    });
    let mut best = improved.min_by_key(|cells| cost(cells, lines)).unwrap_or_default();
    let left = best.iter().map(|cell| cell.0).min().unwrap_or(0);
    let top = best.iter().map(|cell| cell.1).min().unwrap_or(0);
    best.iter_mut().for_each(|cell| *cell = (cell.0 - left, cell.1 - top));
    best
}

/// The first `boxes` cells are taken, and the others are free.
fn improve(cells: &mut [Cell], boxes: usize, lines: &[Line]) {
    let mut best = cost(&cells[..boxes], lines);
    loop {
        let before = best;
        for (a, b) in
            (0..boxes).flat_map(|a| (a + 1..cells.len()).map(move |b| (a, b))).collect::<Vec<_>>()
        {
            cells.swap(a, b);
            match cost(&cells[..boxes], lines) {
                lower if lower < best => best = lower,
                _ => cells.swap(a, b),
            }
        }
        if best == before {
            return;
        }
    }
}

fn cost(cells: &[Cell], lines: &[Line]) -> i32 {
    let mut cost: i32 = cells.iter().map(|cell| cell.1).sum();
    for (at, &(from, to, points_up)) in lines.iter().enumerate() {
        let (a, b) = (cells[from], cells[to]);
        cost += 4 * (a.0 - b.0).pow(2) + 3 * (a.1 - b.1).pow(2);
        cost += if points_up && b.1 >= a.1 { 30 } else { 0 };
        cost += 60 * cells.iter().filter(|&&cell| lies_between(cell, a, b)).count() as i32;
        let crosses = |&&(c, d, _): &&Line| {
            let (c, d) = (cells[c], cells[d]);
            turn(a, b, c) * turn(a, b, d) < 0 && turn(c, d, a) * turn(c, d, b) < 0
        };
        cost += 14 * lines[..at].iter().filter(crosses).count() as i32;
    }
    cost
}

/// Positive or negative, by the side of the line from `a` to `b` on which `c` lies.
fn turn(a: Cell, b: Cell, c: Cell) -> i32 {
    (b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0)
}

fn lies_between(cell: Cell, a: Cell, b: Cell) -> bool {
    turn(a, b, cell) == 0 && (cell.0 - a.0) * (cell.0 - b.0) + (cell.1 - a.1) * (cell.1 - b.1) < 0
}
