//! The frame manager, on a host that models the contents of every frame and of the disk.

mod admission;
mod discards;
mod ended;
mod extensions;
mod failures;
mod flushing;
mod hints;
mod machine;
mod policies;
mod properties;
mod reclamation;
mod world;
