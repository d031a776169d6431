//! A volume as an acceptor of records.

use redb::{ReadableTable, WriteTransaction};

use super::State;
use super::index::{self, IndexError, RECORDS};
use crate::Address;
use crate::pool::message::PAGE;
use crate::pool::pool_map::PoolMap;
use crate::pool::record::{Ballot, Cell, Key, Value};

pub(super) fn page(
    transaction: &WriteTransaction,
    after: Option<Address>,
) -> Result<Vec<(Key, Option<Ballot>)>, IndexError> {
    let table = transaction.open_table(RECORDS)?;
    let mut records = Vec::new();
    for entry in table.range(index::onwards(&index::after(after)))?.take(PAGE) {
        let (address, checksummed) = entry?;
        let (key, cell): (Key, Cell) = index::decode(address.value(), checksummed.value())?;
        records.push((key, cell.ballot()));
    }
    Ok(records)
}

impl State {
    /// Promises the ballot and accepts the value, if they are given and nothing later has been promised.
    pub(super) fn vote(
        &mut self,
        transaction: &WriteTransaction,
        key: Key,
        ballot: Option<Ballot>,
        value: Option<Value>,
    ) -> Result<Cell, IndexError> {
        let mut table = transaction.open_table(RECORDS)?;
        let address = key.address();
        let mut cell = index::get::<(Key, Cell)>(&table, address.as_bytes())?.map(|(_, cell)| cell).unwrap_or_default();
        if let Some(ballot) = ballot.filter(|ballot| *ballot >= cell.promised) {
            if let Some(Value::Inventory(_)) = value {
                self.count_change();
            }
            self.accepted += u64::from(value.is_some() && key.is_of_world());
            cell = Cell { promised: ballot, accepted: value.map(|value| (ballot, value)).or(cell.accepted) };
            index::set(&mut table, address.as_bytes(), &(key, &cell))?;
            self.dirty = true;
        }
        Ok(cell)
    }

    /// Drops the records that a new pool map has no use for here. Requests under older ones are refused from now on.
    pub(super) fn forget_records(
        &mut self,
        transaction: &WriteTransaction,
        pool_map: &PoolMap,
    ) -> Result<(), IndexError> {
        let mut table = transaction.open_table(RECORDS)?;
        let Some(before) = &self.status.pool_map else { return Ok(()) };
        table.remove(&Key::Successor(before.era).address().as_bytes()[..])?;
        if pool_map.next.is_none() && before.layout != pool_map.layout {
            let is_ours =
                |address| pool_map.layout.acceptors(address).iter().any(|member| member.number == self.number);
            table.retain(|address, _| Address::try_from(address).is_ok_and(is_ours))?;
        }
        Ok(())
    }
}
