//! How every stage writes files: whole or not at all, under safe names, with users' text kept as text.

mod atomic;
mod names;
mod table;

pub use atomic::{FileError, write_bytes, write_whole};
pub use names::file_stems;
pub use table::{TableWriter, fixed};

/// The SHA-256 digest in hexadecimal.
pub fn sha256(bytes: &[u8]) -> String {
    use sha2::Digest;
    format!("{:x}", sha2::Sha256::digest(bytes))
}
