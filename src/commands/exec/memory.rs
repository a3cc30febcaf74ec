//! The value of `--memory`.

use std::str::FromStr;

use hipec::exec::available_memory;
use hipec_trace::internal::parse_size;

use crate::cli::{Error, Result};

#[derive(Clone, Copy)]
pub(super) enum Memory {
    Bytes(u64),
    /// Of the available memory, from 0 to 1.
    Share(f64),
}

impl FromStr for Memory {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let Some(number) = text.trim().strip_suffix('%') else {
            return parse_size(text)
                .map(Self::Bytes)
                .map_err(|error| format!("{error}, or a share such as 80%"));
        };
        match number.trim().parse::<f64>() {
            Ok(percent) if percent > 0.0 && percent <= 100.0 => Ok(Self::Share(percent / 100.0)),
            _ => Err("a share of the available memory is above 0% and at most 100%".to_owned()),
        }
    }
}

impl Memory {
    pub(super) fn bytes(self) -> Result<u64> {
        match self {
            Self::Bytes(bytes) => Ok(bytes),
            Self::Share(share) => {
                available_memory().map(|available| (available as f64 * share) as u64).ok_or_else(
                    || Error::input("this system does not say how much memory is available"),
                )
            }
        }
    }
}
