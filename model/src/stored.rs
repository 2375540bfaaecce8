//! FILE FORMAT: the stored forms of the model's types, and the macro that declares such a form.
//!
//! Nothing that a released format has may change here. `docs/contributing.md` says how to add.

use crate::geometry::Dimensions;
use crate::kernel::{Ellipsoid, Metric};
use crate::value::{Column, ColumnType};

/// Declares how types are stored in the catalog, apart from how they are held in memory.
///
/// A struct is its fields, in the order and with the types that are listed. An enum is the number
/// of its variant, and then that variant's field. A working type that gains a field or a variant
/// no longer compiles, so the file cannot change by accident. A field that is listed under
/// `unstored` is not written, and is read as its default.
#[macro_export]
#[doc(hidden)]
macro_rules! stored {
    () => {};
    (
        struct $name:ident $(<$(const $size:ident),+>)? { $($field:ident: $type:ty),+ $(,)? }
        $(unstored { $($unstored:ident),+ $(,)? })?;
        $($rest:tt)*
    ) => {
        impl<$($(const $size: usize),+)?> bincode::Encode for $name<$($($size),+)?> {
            fn encode<E: bincode::enc::Encoder>(
                &self,
                encoder: &mut E,
            ) -> Result<(), bincode::error::EncodeError> {
                $(<$type as bincode::Encode>::encode(&self.$field, encoder)?;)+
                Ok(())
            }
        }

        impl<C, $($(const $size: usize),+)?> bincode::Decode<C> for $name<$($($size),+)?> {
            fn decode<D: bincode::de::Decoder<Context = C>>(
                decoder: &mut D,
            ) -> Result<Self, bincode::error::DecodeError> {
                Ok(Self {
                    $($field: <$type as bincode::Decode<C>>::decode(decoder)?,)+
                    $($($unstored: Default::default(),)+)?
                })
            }
        }

        $crate::stored! { $($rest)* }
    };
    (
        enum $name:ident { $($number:literal => $variant:ident $(($field:ident: $type:ty))?),+ $(,)? };
        $($rest:tt)*
    ) => {
        impl bincode::Encode for $name {
            fn encode<E: bincode::enc::Encoder>(
                &self,
                encoder: &mut E,
            ) -> Result<(), bincode::error::EncodeError> {
                match self {
                    $(Self::$variant $(($field))? => {
                        <u32 as bincode::Encode>::encode(&$number, encoder)?;
                        $(<$type as bincode::Encode>::encode($field, encoder)?;)?
                    })+
                }
                Ok(())
            }
        }

        impl<C> bincode::Decode<C> for $name {
            fn decode<D: bincode::de::Decoder<Context = C>>(
                decoder: &mut D,
            ) -> Result<Self, bincode::error::DecodeError> {
                match <u32 as bincode::Decode<C>>::decode(decoder)? {
                    $($number => Ok(Self::$variant $((<$type as bincode::Decode<C>>::decode(decoder)?))?),)+
                    _ => Err(bincode::error::DecodeError::Other(concat!(
                        "there is no such ",
                        stringify!($name)
                    ))),
                }
            }
        }

        $crate::stored! { $($rest)* }
    };
}

stored! {
    struct Column { name: String, kind: ColumnType };
    enum ColumnType {
        0 => Null,
        1 => Bool,
        2 => Int,
        3 => Float,
        4 => Text,
        5 => Date,
        6 => Timestamp,
        7 => Json,
        8 => Blob,
        9 => Mixed,
    };
    struct Dimensions { z: bool, m: bool };
    enum Metric { 0 => Planar, 1 => Geodesic(ellipsoid: Ellipsoid) };
    struct Ellipsoid { radius: f64, flattening: f64 };
}
