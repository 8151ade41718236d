//! Waiting less for memory, which is what reading from a cache mostly does.

/// The size of a line of the processor's cache.
const LINE_BYTES: usize = 64;

/// Has the processor start to fetch all of a value, rather than each line when it is needed.
///
/// A plain read would hold up the next lock, and so could not overlap with the next look-up.
#[inline(always)]
pub(crate) fn fetch<T: ?Sized>(value: &T) {
    let mut line = std::ptr::from_ref(value).cast::<i8>();
    let end = line.wrapping_add(size_of_val(value));
    while line < end {
        #[cfg(target_arch = "x86_64")]
        #[expect(unsafe_code)]
        // SAFETY: Each such processor has the instruction, which a program cannot observe.
        unsafe {
            std::arch::x86_64::_mm_prefetch(line, std::arch::x86_64::_MM_HINT_T0);
        }
        line = line.wrapping_add(LINE_BYTES);
    }
}

/// Like `partition_point`, for up to some hundred items that are not in the processor's cache.
///
/// A binary search would wait at each step. This tests every sixteenth item, where no test depends
/// on another, and then fetches those in between at once, so it waits twice.
#[inline(always)]
pub(super) fn count_before<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let (runs, rest) = items.as_chunks::<16>();
    let passed = runs.iter().filter(|[.., last]| is_before(last)).count();
    let run = runs.get(passed).map_or(rest, |run| run);
    fetch(run);
    16 * passed + run.partition_point(is_before)
}
