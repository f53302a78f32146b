//! Asking for large pages, which spare a new buffer most of its page faults.

/// Advises the system that a buffer's spare room is about to be filled. With a million particles,
/// small pages cost more to fault in than the weights cost to compute.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "a large resampling is much faster: see docs/performance.md")]
pub(crate) fn prefer_large_pages<T>(buffer: &mut Vec<T>) {
    const LARGE_PAGE: usize = 2 << 20;
    /// A multiple of every usual size of page.
    const ALIGNMENT: usize = 64 << 10;

    let room = buffer.spare_capacity_mut();
    let bytes = size_of_val(room);
    if bytes < LARGE_PAGE + ALIGNMENT {
        return;
    }
    let start = room.as_mut_ptr().cast::<u8>();
    let skipped = start.addr().next_multiple_of(ALIGNMENT) - start.addr();
    let length = (bytes - skipped) / ALIGNMENT * ALIGNMENT;
    let advice = rustix::mm::Advice::LinuxHugepage;
    // SAFETY: the range lies within the buffer's own allocation, and this advice changes no contents.
    // If it is refused, the pages are just small.
    let _ = unsafe { rustix::mm::madvise(start.wrapping_add(skipped).cast(), length, advice) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn prefer_large_pages<T>(_: &mut Vec<T>) {}
