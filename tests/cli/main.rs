//! Drives the real binary. One test program holds every area, so that it links once.

mod support;
