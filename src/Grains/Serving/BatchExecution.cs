using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>One run of a batch on a silo's partitions, in order. It takes either form: objects, or the bytes as they came.</summary>
/// <remarks>
/// In a large cache, waiting for memory is most of an operation's cost. So the batch is taken a window at a time, and the memory of a
/// whole window is fetched side by side before its first operation runs.
/// </remarks>
internal struct BatchExecution(CacheHost host, ServingPermit permit)
{
    // The permit is checked once for each window, which takes far less time than it has to spare.
    private const int WindowLength = LookAheadWindow.Length;

    private PartitionWindow _indexes;
    private LookAheadWindow _lookAheads;
    private Dictionary<int, CacheResult>? _turnedAway;
    private bool _hasEnded;

    public CacheResult[] Run(CacheOperation[] operations)
    {
        var results = new CacheResult[operations.Length];
        var replyBytes = 0L;
        for (var i = 0; i < operations.Length; i++)
        {
            if (i % WindowLength == 0)
            {
                OpenWindow(operations.AsSpan(i, Math.Min(WindowLength, operations.Length - i)), results.AsSpan(i));
            }

            if (!results[i].IsFailure && Admit(i, replyBytes, out results[i]) is { } partition)
            {
                results[i] = partition.Execute(in operations[i]);
                replyBytes += results[i].Bytes;
                if (results[i].WasTurnedAway)
                {
                    TurnAway(i, results[i]);
                }
            }
        }

        return results;
    }

    /// <summary>Runs a batch that <see cref="PackedBatch.IsPlain"/>, on a cache without a store.</summary>
    public void Run(PackedBatch batch, ref ReplyWriter reply, HeldResults held)
    {
        for (var i = 0; i < batch.Count; i++)
        {
            if (i % WindowLength == 0)
            {
                OpenWindow(batch, i, Math.Min(WindowLength, batch.Count - i));
            }

            if (Admit(i, reply.Length + held.Bytes, out var refusal) is not { } partition)
            {
                reply.Write(refusal);
            }
            else if (!partition.TryExecute(new KeyRequest(in batch[i], batch.KeyOf(i), batch.ValueOf(i)), ref reply, held))
            {
                reply.Write(TurnAway(i, CacheResult.Retry));
            }
        }
    }

    /// <summary>Finds each operation's partition, or gives it its result if it is invalid.</summary>
    private void OpenWindow(ReadOnlySpan<CacheOperation> operations, Span<CacheResult> results)
    {
        Span<byte> stack = stackalloc byte[Utf8Key.StackBytes];
        for (var i = 0; i < operations.Length; i++)
        {
            if (operations[i].Check(host.Settings.Description) is { } problem)
            {
                results[i] = CacheResult.Failure(ResultStatus.Invalid, problem);
            }
            else if (operations[i].HasKey)
            {
                using var key = new Utf8Key(operations[i].Key!, stack);
                Locate(i, key.Bytes, operations.Length);
            }
            else
            {
                _indexes[i] = operations[i].Partition;
            }
        }

        FinishOpening();
    }

    private void OpenWindow(PackedBatch batch, int start, int count)
    {
        for (var i = 0; i < count; i++)
        {
            Locate(i, batch.KeyOf(start + i), count);
        }

        FinishOpening();
    }

    private void Locate(int place, ReadOnlySpan<byte> key, int count)
    {
        _indexes[place] = CachePartitionMap.IndexOf(key, host.Partitions.Length);
        if (LookAheadWindow.IsWorthFetching(count) && host.Partitions[_indexes[place]] is { } partition)
        {
            _lookAheads.Add(partition.LookAhead(key));
        }
    }

    private void FinishOpening()
    {
        _lookAheads.Fetch();
        _hasEnded |= !permit.IsValid;
    }

    /// <returns>The partition that an operation may run on; or null, with the result that turns it away.</returns>
    private Partition? Admit(int position, long replyBytes, out CacheResult refusal)
    {
        var index = _indexes[position % WindowLength];
        _hasEnded |= replyBytes >= CacheHost.ReplyBytes;
        refusal = CacheResult.Retry;
        if (_hasEnded)
        {
            return null;
        }

        // A partition that arrives in mid-batch must not run operations ahead of those that were turned away.
        if (_turnedAway is not null && _turnedAway.TryGetValue(index, out refusal))
        {
            return null;
        }

        var partition = host.Partitions[index];
        refusal = partition is null ? TurnAway(position, host.Redirect(index)) : CacheResult.Retry;
        return partition;
    }

    private CacheResult TurnAway(int position, CacheResult refusal)
    {
        _turnedAway ??= [];
        _turnedAway[_indexes[position % WindowLength]] = refusal;
        return refusal;
    }

    [InlineArray(WindowLength)]
    private struct PartitionWindow
    {
        private int _first;
    }
}
