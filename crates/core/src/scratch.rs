//! Buffers that a thread reuses from step to step.

use std::any::Any;
use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::thread::LocalKey;

use crate::pages::prefer_large_pages;

type Pool = LocalKey<RefCell<Vec<Box<dyn Any>>>>;

thread_local! {
    static FOR_BLOCKS: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
    /// Apart, so that the many small buffers do not all grow to the size of the few large ones.
    static FOR_GENERATIONS: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// A larger buffer is freed after use, so that a finished run leaves little memory behind.
const MOST_BYTES_KEPT: usize = 8 << 20;

/// A block-sized buffer borrowed from the thread's pool, so that a steady step allocates nothing.
#[derive(Debug)]
pub struct Scratch<T: 'static> {
    #[allow(clippy::box_collection, reason = "the box goes back to the pool as it is")]
    buffer: Option<Box<Vec<T>>>,
    len: usize,
    /// Which pool it goes back to, if any.
    home: Home,
}

#[derive(Clone, Copy, Debug)]
enum Home {
    Blocks,
    Generations,
    None,
}

impl<T: Clone> Scratch<T> {
    /// A buffer of `len` values left by earlier users, or copies of `filler`.
    pub fn new(len: usize, filler: &T) -> Self {
        Self::taken(Home::Blocks, len, filler)
    }

    /// The same for a value for each of all the particles.
    #[doc(hidden)]
    pub fn for_all(len: usize, filler: &T) -> Self {
        // What a value owns elsewhere has no known size.
        let is_kept =
            !std::mem::needs_drop::<T>() && len.saturating_mul(size_of::<T>()) <= MOST_BYTES_KEPT;
        Self::taken(if is_kept { Home::Generations } else { Home::None }, len, filler)
    }

    fn taken(home: Home, len: usize, filler: &T) -> Self {
        let take = |pool: &mut Vec<Box<dyn Any>>| {
            let found = pool.iter().rposition(|buffer| buffer.is::<Vec<T>>())?;
            pool.remove(found).downcast::<Vec<T>>().ok()
        };
        let used = home.pool().and_then(|pool| pool.with_borrow_mut(take));
        let mut buffer = used.unwrap_or_default();
        if buffer.len() < len {
            buffer.reserve_exact(len - buffer.len());
            prefer_large_pages(&mut buffer);
            buffer.resize(len, filler.clone());
        }
        Self { buffer: Some(buffer), len, home }
    }
}

impl Home {
    #[inline]
    fn pool(self) -> Option<&'static Pool> {
        match self {
            Self::Blocks => Some(&FOR_BLOCKS),
            Self::Generations => Some(&FOR_GENERATIONS),
            Self::None => None,
        }
    }
}

impl<T> Deref for Scratch<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.buffer.as_ref().map_or(&[], |buffer| &buffer[..self.len])
    }
}

impl<T> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        self.buffer.as_mut().map_or(&mut [], |buffer| &mut buffer[..self.len])
    }
}

impl<T> Drop for Scratch<T> {
    fn drop(&mut self) {
        if let Some((buffer, pool)) = self.buffer.take().zip(self.home.pool()) {
            // The pool is gone only while the thread exits, and then the buffer is just freed.
            let _ = pool.try_with(|pool| pool.borrow_mut().push(buffer));
        }
    }
}
