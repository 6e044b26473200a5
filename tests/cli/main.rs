//! Drives the real binary. One test program holds every area, so that it links once.

mod completions;
mod convert;
mod exports;
mod formats;
mod real_bulletins;
mod sites;
mod spreadsheets;
mod support;
