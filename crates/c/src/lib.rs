//! The C library of Krylith.
