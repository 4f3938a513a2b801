//! Exact decimal numbers.

#[derive(Clone, Debug)]
pub struct Numeric {}

impl Numeric {
    pub fn from_int(value: i128) -> Self {
        todo!()
    }
    pub fn parse(text: &str) -> crate::Result<Self> {
        todo!()
    }
    /// `unscaled / 10^scale`, shown with `scale` decimals.
    pub fn from_scaled(unscaled: i128, scale: u16) -> Self {
        todo!()
    }
}
