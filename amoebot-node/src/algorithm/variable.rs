//! Typed variables of public memory.

use std::marker::PhantomData;

use amoebot_protocol::{
    declaration::{Meaning, Variable},
    value::{FIRST_DECLARED, LOCK, SHAPE, Value, VariableSet},
};

use super::Direction;

/// A variable of public memory that holds a `T`. `memory!` declares these.
pub struct Var<T>(u8, PhantomData<fn() -> T>);

/// The paper's `shape`: whether the amoebot is expanded. It cannot be written.
pub const EXPANDED: Var<bool> = Var(SHAPE, PhantomData);

/// The paper's `lock`: whether the amoebot has granted its lock to anyone. It cannot be written.
pub const LOCKED: Var<bool> = Var(LOCK, PhantomData);

impl<T> Clone for Var<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Var<T> {}

impl<T> Var<T> {
    #[doc(hidden)]
    pub const fn declared(position: usize) -> Self {
        Self(position as u8 + FIRST_DECLARED, PhantomData)
    }

    pub(crate) const fn index(self) -> u8 {
        self.0
    }
}

/// The layout of an algorithm's public memory. `memory!` makes one.
#[derive(Clone, Copy)]
pub struct Memory(fn() -> Vec<(&'static str, Meaning, Value)>);

impl Memory {
    /// No variables: the memory of an oblivious algorithm.
    pub const NONE: Self = Self(Vec::new);

    #[doc(hidden)]
    pub const fn new(variables: fn() -> Vec<(&'static str, Meaning, Value)>) -> Self {
        Self(variables)
    }

    pub(crate) fn variables(self) -> Vec<Variable> {
        let variable = |(name, meaning, initial): (&str, _, _)| Variable {
            name: name.to_lowercase(),
            meaning,
            initial,
            seed: None,
        };
        self.0().into_iter().map(variable).collect()
    }
}

/// Declares a [`Memory`], and a [`Var`] for each of its variables with its initial value.
///
/// Results and traces name each variable in lower case.
#[macro_export]
macro_rules! memory {
    ($visibility:vis $memory:ident { $($(#[$doc:meta])* $name:ident: $type:ty = $initial:expr),+ $(,)? }) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum $memory { $($name),+ }

        $($(#[$doc])* $visibility const $name: $crate::algorithm::Var<$type> = $crate::algorithm::Var::declared($memory::$name as usize);)+

        $visibility const $memory: $crate::algorithm::Memory = $crate::algorithm::Memory::new(|| {
            ::std::vec![$((
                ::std::stringify!($name),
                <$type as $crate::algorithm::Storable>::meaning(),
                <$type as $crate::algorithm::Storable>::to_value(&$initial),
            )),+]
        });
    };
}

/// Declares an enum that a variable can hold, with the name that each variant is stored under.
#[macro_export]
macro_rules! choice {
    ($(#[$doc:meta])* $visibility:vis enum $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $name { $($(#[$variant_doc])* $variant),+ }

        impl $crate::algorithm::Storable for $name {
            fn to_value(&self) -> $crate::algorithm::Value {
                $crate::algorithm::Value::name(match self { $(Self::$variant => $text),+ })
            }

            #[inline]
            fn from_value(value: &$crate::algorithm::Value) -> ::std::option::Option<Self> {
                let $crate::algorithm::Value::Text(text) = value else { return None };
                match text.as_str() {
                    $($text => Some(Self::$variant),)+
                    _ => None,
                }
            }

            fn meaning() -> $crate::algorithm::Meaning {
                $crate::algorithm::Meaning::Choice(::std::vec![$($text.into()),+])
            }
        }
    };
}

/// A type that a variable can hold.
pub trait Storable: Sized {
    /// The form in which the value travels and is shown.
    fn to_value(&self) -> Value;

    /// The inverse of `to_value`, or `None` for a value of another type.
    fn from_value(value: &Value) -> Option<Self>;

    #[doc(hidden)]
    fn meaning() -> Meaning {
        Meaning::Plain
    }
}

macro_rules! storable {
    ($($type:ty: $variant:ident),+) => {$(
        impl Storable for $type {
            fn to_value(&self) -> Value {
                Value::$variant(self.to_owned().into())
            }

            fn from_value(value: &Value) -> Option<Self> {
                let Value::$variant(inner) = value else { return None };
                inner.to_owned().try_into().ok()
            }
        }
    )+};
}

storable!(bool: Bool, u8: Int, u16: Int, u32: Int, i8: Int, i16: Int, i32: Int, i64: Int, f64: Real, String: Text);

impl Storable for Direction {
    fn to_value(&self) -> Value {
        self.0.to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        u8::from_value(value).map(Self)
    }

    fn meaning() -> Meaning {
        Meaning::Direction
    }
}

impl<T: Storable> Storable for Option<T> {
    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }

    fn from_value(value: &Value) -> Option<Self> {
        if matches!(value, Value::Null) { Some(None) } else { T::from_value(value).map(Some) }
    }

    fn meaning() -> Meaning {
        T::meaning()
    }
}

/// Lists cannot be nested.
impl<T: Storable> Storable for Vec<T> {
    fn to_value(&self) -> Value {
        Value::List(self.iter().map(T::to_value).collect())
    }

    fn from_value(value: &Value) -> Option<Self> {
        let Value::List(items) = value else { return None };
        items.iter().map(T::from_value).collect()
    }
}

/// What one Read can ask for: a [`Var`], or a tuple of up to six.
pub trait Readable: Copy {
    /// The value, or the tuple of values.
    type Output;

    #[doc(hidden)]
    fn variables(self) -> VariableSet;

    #[doc(hidden)]
    fn pick(self, asked: VariableSet, values: &[Value]) -> Option<Self::Output>;
}

impl<T: Storable> Readable for Var<T> {
    type Output = T;

    fn variables(self) -> VariableSet {
        VariableSet::of(self.0)
    }

    #[inline(always)]
    fn pick(self, asked: VariableSet, values: &[Value]) -> Option<T> {
        T::from_value(values.get(asked.position(self.0))?)
    }
}

macro_rules! readable_tuples {
    ($(($($type:ident $field:tt),+))+) => {$(
        impl<$($type: Storable),+> Readable for ($(Var<$type>,)+) {
            type Output = ($($type,)+);

            fn variables(self) -> VariableSet {
                VariableSet::EMPTY$(.union(self.$field.variables()))+
            }

            #[inline(always)]
            fn pick(self, asked: VariableSet, values: &[Value]) -> Option<Self::Output> {
                Some(($(self.$field.pick(asked, values)?,)+))
            }
        }
    )+};
}

readable_tuples! {
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
    (A 0, B 1, C 2, D 3, E 4, F 5)
}
