//! The sizes past which a model is refused.

/// The bytes in a model file.
pub const MOST_BYTES: usize = 1 << 20;
/// How deep brackets, braces and calls may lie within each other.
pub const MOST_NESTING: usize = 100;
/// The terms and statements in one block, once its loops are unrolled.
pub const MOST_OPERATIONS: usize = 2_000_000;
/// The numbers in a state. The same holds for the data, the inputs, the parameters, the reports and
/// any one array.
pub const MOST_ELEMENTS: usize = 100_000;
/// The steps from one row to the next.
pub const MOST_STEPS: usize = 100_000;
