//! Enums whose variants have names on the command line.

/// Defines such an enum.
macro_rules! named {
    ($(#[$doc:meta])* $kind:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $kind { $($(#[$about])* $variant,)* }

        impl $kind {
            /// Every choice.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The name, as `FromStr` reads it.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }

        impl std::str::FromStr for $kind {
            type Err = $crate::trace::named::UnknownName;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                Self::Err::choose(text, Self::ALL, Self::name)
            }
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

pub(super) use named;

/// A word that is none of the choices.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{given:?} is not one of {choices}")]
pub struct UnknownName {
    given: String,
    choices: String,
}

impl UnknownName {
    /// The choice that `name` spells as `given`, in either letter case.
    pub(super) fn choose<T: Copy>(
        given: &str,
        all: &[T],
        name: fn(T) -> &'static str,
    ) -> Result<T, Self> {
        all.iter().copied().find(|&it| name(it).eq_ignore_ascii_case(given)).ok_or_else(|| Self {
            given: given.to_owned(),
            choices: all.iter().map(|&it| name(it)).collect::<Vec<_>>().join(", "),
        })
    }
}
