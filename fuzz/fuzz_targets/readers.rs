//! Any bytes, as bulletins and as a station list, must give a result or an error.

#![no_main]

#[path = "../../src/bulletin/mod.rs"]
pub mod bulletin;
#[path = "../../src/files/mod.rs"]
pub mod files;

/// The part of `earth` that the readers use.
#[path = "../../src/earth"]
pub mod earth {
    pub mod model1d;
    pub mod position;

    pub use model1d::Phase;
    pub use position::*;
}

use bulletin::{Log, ReadOptions, load};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().expect("a scratch folder");
    // A form feed starts another file, so that tables can be joined and catalogues merged.
    let write = |(index, part): (usize, &[u8])| {
        let path = folder.path().join(index.to_string());
        std::fs::write(&path, part).expect("a scratch file");
        path
    };
    let paths: Vec<_> = bytes.splitn(6, |&byte| byte == 0x0c).enumerate().map(write).collect();
    if load(&paths, &[], &ReadOptions::default(), &mut Log::default()).is_err() {
        let _ = load(&[], &paths[..1], &ReadOptions::default(), &mut Log::default());
    }
});
