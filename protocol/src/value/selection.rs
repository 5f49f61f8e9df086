//! What a Read returns.

use std::{fmt, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use smallvec::SmallVec;

use super::{Value, VariableSet};

const MAX_VALUES: usize = VariableSet::ALL.len();

/// The values of the variables that one Read asked for, in the order of their indices.
///
/// They are a view of the memory as it was, so that passing them on copies nothing. Every format holds them as a list.
#[derive(Clone)]
pub struct Values {
    memory: Arc<[Value]>,
    /// All of them are in `memory`.
    chosen: VariableSet,
}

impl Values {
    /// A variable that the memory lacks is null.
    #[inline(always)]
    pub fn of(memory: &Arc<[Value]>, chosen: VariableSet) -> Self {
        if chosen.without(VariableSet::first(memory.len())).is_empty() {
            return Self { memory: memory.clone(), chosen };
        }
        Self::padded(memory, chosen)
    }

    #[cold]
    fn padded(memory: &[Value], chosen: VariableSet) -> Self {
        chosen.iter().map(|variable| memory.get(usize::from(variable)).cloned().unwrap_or_default()).collect()
    }

    #[inline(never)]
    fn lists_the_same(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Value> {
        self.chosen.iter().map(|variable| &self.memory[usize::from(variable)])
    }

    /// For the answer to a Read of `asked`: a slice that has its values, and the variables that the slice holds.
    #[inline]
    pub fn laid_out(&self, asked: VariableSet) -> (VariableSet, &[Value]) {
        (if self.chosen == asked { VariableSet::ALL } else { asked }, &self.memory)
    }
}

impl FromIterator<Value> for Values {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let memory: Arc<[Value]> = values.into_iter().collect();
        Self { chosen: VariableSet::first(memory.len()), memory }
    }
}

impl PartialEq for Values {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        if self.chosen != other.chosen {
            return self.lists_the_same(other);
        }
        Arc::ptr_eq(&self.memory, &other.memory)
            || self.chosen.iter().map(usize::from).all(|variable| self.memory[variable] == other.memory[variable])
    }
}

impl fmt::Debug for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.iter().collect::<SmallVec<[_; 8]>>().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = Vec::<Value>::deserialize(deserializer)?;
        if values.len() > MAX_VALUES {
            return Err(D::Error::custom(format_args!("a Read gives more than {MAX_VALUES} values")));
        }
        Ok(values.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ints(numbers: &[i64]) -> Values {
        numbers.iter().copied().map(Value::Int).collect()
    }

    #[test]
    fn a_view_is_the_list_of_its_values_in_every_respect() {
        let asked = VariableSet::of(1).union(VariableSet::of(3));
        let view = Values::of(&ints(&[10, 11, 12, 13]).memory, asked);
        assert_eq!(serde_json::to_string(&view).unwrap(), "[11,13]");
        assert_eq!(view, Values::of(&ints(&[0, 11, 0, 13]).memory, asked));
        assert_ne!(view, Values::of(&ints(&[10, 11, 12, 0]).memory, asked));
        assert_ne!(view, Values::of(&view.memory, VariableSet::of(1)));
        let list: Values = serde_json::from_str("[11,13]").unwrap();
        assert_eq!(view, list);
        for values in [view, list] {
            let (held, slice) = values.laid_out(asked);
            assert_eq!(slice[held.position(3)], Value::Int(13));
        }
    }

    #[test]
    fn a_variable_beyond_the_memory_is_null_and_a_list_beyond_any_memory_is_refused() {
        let view = Values::of(&ints(&[10]).memory, VariableSet::of(0).union(VariableSet::of(9)));
        assert_eq!(serde_json::to_string(&view).unwrap(), "[10,null]");
        let error = serde_json::from_value::<Values>(vec![0; 65].into()).unwrap_err();
        assert!(error.to_string().contains("more than 64"), "{error}");
    }
}
