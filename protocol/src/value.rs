//! Self-describing values of public memory.

mod selection;

use std::{fmt, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use smol_str::SmolStr;

pub use self::selection::Values;

/// The most bytes that one amoebot's public memory may hold, even when it is `unbounded`.
pub const MAX_MEMORY_BYTES: usize = 16 * 1024;

/// The most variables that an algorithm and its wrappers may declare.
pub const MAX_VARIABLES: usize = 62;

/// The built-in variable that says whether an amoebot is expanded.
pub const SHAPE: u8 = 0;
/// The built-in variable that says whether an amoebot is locked.
pub const LOCK: u8 = 1;
/// The index of an algorithm's first variable.
pub const FIRST_DECLARED: u8 = 2;

/// The value of one variable of public memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// No value.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A whole number. Directions are stored as these.
    Int(i64),
    /// A finite real number.
    Real(f64),
    /// A name or a text.
    Text(SmolStr),
    /// Several values, none of which is a list.
    List(Arc<[Value]>),
}

impl Value {
    /// A text value that costs no allocation.
    pub const fn name(text: &'static str) -> Self {
        Self::Text(SmolStr::new_static(text))
    }

    /// The bytes that the value counts for against a memory limit.
    pub fn size(&self) -> usize {
        match self {
            Self::Null | Self::Bool(_) => 1,
            Self::Int(_) | Self::Real(_) => 8,
            Self::Text(text) => 1 + text.len(),
            Self::List(items) => 1 + items.iter().map(Self::size).sum::<usize>(),
        }
    }

    /// Whether every format can carry the value: no nested list, no infinity and no NaN.
    pub fn is_storable(&self) -> bool {
        match self {
            Self::Real(real) => real.is_finite(),
            Self::List(items) => items.iter().all(|item| !matches!(item, Self::List(_)) && item.is_storable()),
            _ => true,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(flag) => flag.fmt(f),
            Self::Int(int) => int.fmt(f),
            Self::Real(real) => real.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::List(items) => {
                let items: Vec<String> = items.iter().map(Self::to_string).collect();
                write!(f, "[{}]", items.join(", "))
            }
        }
    }
}

/// The wire's form of a value. `L` is what a list holds, which bounds the depth of decoding.
#[derive(Serialize, Deserialize)]
enum Tagged<T, L> {
    Null,
    Bool(bool),
    Int(i64),
    Real(f64),
    Text(T),
    List(L),
}

/// JSON's form of a value.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Plain<T, L> {
    Null,
    Bool(bool),
    Int(i64),
    Real(f64),
    Text(T),
    List(L),
}

#[derive(Deserialize)]
enum NoList {}

/// Moves a value between two of the enums above, which share their variants.
macro_rules! convert {
    ($value:expr, $from:ident => $to:ident, $list:expr) => {
        match $value {
            $from::Null => $to::Null,
            $from::Bool(flag) => $to::Bool(flag.to_owned()),
            $from::Int(int) => $to::Int(int.to_owned()),
            $from::Real(real) => $to::Real(real.to_owned()),
            $from::Text(text) => $to::Text(text),
            $from::List(items) => $to::List($list(items)),
        }
    };
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            convert!(self, Value => Plain, Arc::as_ref).serialize(serializer)
        } else {
            convert!(self, Value => Tagged, Arc::as_ref).serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        fn flat(items: Vec<Tagged<SmolStr, NoList>>) -> Arc<[Value]> {
            items.into_iter().map(|item| convert!(item, Tagged => Value, |_| Arc::default())).collect()
        }
        let value = if deserializer.is_human_readable() {
            convert!(Plain::<SmolStr, Vec<Value>>::deserialize(deserializer)?, Plain => Value, Arc::from)
        } else {
            convert!(Tagged::deserialize(deserializer)?, Tagged => Value, flat)
        };
        if value.is_storable() {
            Ok(value)
        } else {
            Err(D::Error::custom("a nested list, or a number that is not finite"))
        }
    }
}

/// A set of variables, by index: a bit mask on the wire and a list in JSON.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VariableSet(u64);

impl VariableSet {
    pub const EMPTY: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);

    pub const fn of(variable: u8) -> Self {
        Self(1 << (variable & 63))
    }

    /// The variables with the indices `0..count`.
    pub fn first(count: usize) -> Self {
        Self(1u64.checked_shl(count as u32).map_or(u64::MAX, |bit| bit - 1))
    }

    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub const fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Where a Read of this set puts `variable` among its values.
    pub const fn position(self, variable: u8) -> usize {
        (self.0 & (Self::of(variable).0 - 1)).count_ones() as usize
    }

    pub fn iter(self) -> impl Iterator<Item = u8> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| rest.trailing_zeros() as u8)?;
            rest &= rest - 1;
            Some(lowest)
        })
    }
}

impl Serialize for VariableSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_seq(self.iter())
        } else {
            serializer.serialize_u64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for VariableSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return u64::deserialize(deserializer).map(Self);
        }
        Vec::<u8>::deserialize(deserializer)?.into_iter().try_fold(Self::EMPTY, |set, variable| match variable {
            0..64 => Ok(set.union(Self::of(variable))),
            _ => Err(D::Error::custom("a variable's index is above 63")),
        })
    }
}
