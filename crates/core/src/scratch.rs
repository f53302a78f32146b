//! Buffers that a thread reuses from step to step.

use std::any::Any;
use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

thread_local! {
    static POOL: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// A block-sized buffer borrowed from the thread's pool, so that a steady step allocates nothing.
#[derive(Debug)]
pub struct Scratch<T: 'static> {
    #[allow(clippy::box_collection, reason = "the box goes back to the pool as it is")]
    buffer: Option<Box<Vec<T>>>,
    len: usize,
}

impl<T: Clone> Scratch<T> {
    /// A buffer of `len` values left by earlier users, or copies of `filler`.
    pub fn new(len: usize, filler: &T) -> Self {
        let used = POOL.with_borrow_mut(|pool| {
            let found = pool.iter().rposition(|buffer| buffer.is::<Vec<T>>())?;
            pool.remove(found).downcast::<Vec<T>>().ok()
        });
        let mut buffer = used.unwrap_or_default();
        if buffer.len() < len {
            buffer.resize(len, filler.clone());
        }
        Self { buffer: Some(buffer), len }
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
        if let Some(buffer) = self.buffer.take() {
            // The pool is gone only while the thread exits, and then the buffer is just freed.
            let _ = POOL.try_with(|pool| pool.borrow_mut().push(buffer));
        }
    }
}
