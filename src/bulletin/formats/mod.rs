//! One reader per format, and the recognition of formats by content.

pub mod native;

use super::{dates::DateOrder, log::Damage, text::Text};

/// A file on its way to a reader.
pub struct Source<'a> {
    pub text: Text,
    pub damage: &'a mut Damage,
    pub date_order: Option<DateOrder>,
}
