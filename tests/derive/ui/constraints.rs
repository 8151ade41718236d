// Constraints that are malformed, or that no value could meet.
use soda_runtime::SodaClass;

#[derive(SodaClass)]
struct Limits {
    #[soda(min = "0", max_length = -1)]
    a: u8,
    #[soda(min = 1.5, max = -2)]
    b: f64,
    #[soda(min_length = 3, max_length = 2, pattern = "(a")]
    c: String,
    #[soda(one_of(A), member_of = d)]
    d: String,
    #[soda(member_of = titles)]
    e: String,
}

fn main() {}
