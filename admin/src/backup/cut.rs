//! Having the Rendezvous give a backup one consistent point among the transfers, or hold them during a restore.

use std::time::Duration;

use tonic::Code;
use vnet_client::{Client, LoginError, internal};
use vnet_wire::CONTROL_MESSAGE_BYTES;
use vnet_wire::proto::control_client::ControlClient;
use vnet_wire::proto::{CutAnswer, CutRequest, CutStep};

use super::BackupError;

/// Well within the time after which a cut lapses.
const RENEW_EVERY: Duration = Duration::from_secs(2);

pub(super) struct Cut<'a> {
    client: &'a Client,
    /// There is none under a Rendezvous that knows no transfers.
    id: Option<u64>,
}

async fn request(client: &Client, id: u64, step: CutStep) -> Result<CutAnswer, tonic::Status> {
    let (channel, world) = internal::rendezvous(client);
    let mut control = ControlClient::new(channel).max_decoding_message_size(CONTROL_MESSAGE_BYTES);
    Ok(control.cut(CutRequest { world: Some(world), id, step: step.into() }).await?.into_inner())
}

impl<'a> Cut<'a> {
    pub(super) async fn begin(client: &'a Client) -> Result<Self, BackupError> {
        match request(client, 0, CutStep::Begin).await {
            Ok(answer) => Ok(Self { client, id: Some(answer.id) }),
            Err(status) if status.code() == Code::Unimplemented => Ok(Self { client, id: None }),
            Err(status) => Err(LoginError::Refused(status.message().into()).into()),
        }
    }

    /// Returns the addresses that the step lists.
    pub(super) async fn take(&self, step: CutStep) -> Result<Vec<String>, BackupError> {
        let Some(id) = self.id else { return Ok(Vec::new()) };
        let answer = request(self.client, id, step).await;
        answer.map(|answer| answer.addresses).map_err(|status| BackupError::Interrupted(status.message().into()))
    }

    /// Keeps the cut while `work` runs, and ends it with `last` if that has succeeded. It fails if the cut has lapsed at any time.
    pub(super) async fn keep_during<T>(
        &self,
        work: impl Future<Output = Result<T, BackupError>>,
        last: CutStep,
    ) -> Result<T, BackupError> {
        let renew = async {
            loop {
                tokio::time::sleep(RENEW_EVERY).await;
                self.take(CutStep::Renew).await?;
            }
        };
        let result = tokio::select! {
            result = work => result,
            lapse = renew => lapse,
        };
        let ended = self.take(if result.is_ok() { last } else { CutStep::End }).await;
        result.and_then(|value| ended.map(|_| value))
    }
}
