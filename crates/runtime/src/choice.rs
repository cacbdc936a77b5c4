//! Enums whose variants have names on the command line and in JSON.

/// Declares a choice along with the names that the command line and the JSON know it by.
#[macro_export]
macro_rules! named_choice {
    ($(#[$doc:meta])* $choice:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)+ }
     $(only_reported { $(#[$why:meta])* $reported:ident = $word:literal, })?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $choice {
            $($(#[$about])* $variant,)+
            $($(#[$why])* $reported,)?
        }

        impl $choice {
            /// Every choice that can be asked for.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The name that `Display` writes and `FromStr` reads.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                    $(Self::$reported => $word,)?
                }
            }
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::Error;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().find(|choice| choice.name().eq_ignore_ascii_case(name));
                found.copied().ok_or_else(|| {
                    $crate::Error::input(format!("`{name}` is not one of {}", [$($name),+].join(", ")))
                })
            }
        }
    };
}
