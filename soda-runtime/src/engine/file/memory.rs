//! Waiting less for memory, which is what reading cached blocks mostly does.

/// The size of a line of the processor's cache.
const LINE_BYTES: usize = 64;

/// Has the processor fetch some bytes all at once, rather than each line when it is needed.
#[inline(always)]
pub(super) fn fetch(bytes: &[u8]) {
    std::hint::black_box(bytes.iter().step_by(LINE_BYTES).fold(0, |all, byte| all ^ byte));
}

/// Like `partition_point`, for up to some hundred items that are not in the processor's cache.
///
/// A binary search would wait at each step. This tests every sixteenth item and then those in
/// between, and since no test depends on another, it waits twice.
#[inline(always)]
pub(super) fn count_before<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let (runs, rest) = items.as_chunks::<16>();
    let passed = runs.iter().filter(|[.., last]| is_before(last)).count();
    let run = runs.get(passed).map_or(rest, |run| run);
    16 * passed + run.iter().filter(|item| is_before(item)).count()
}
