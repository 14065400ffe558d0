using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

// Replays the accesses that readers have buffered, so that the policy and the shadows learn of them.
internal sealed partial class TableWriter<TKey, TValue>
{
    private const int WritesBetweenFullDrains = 64;

    // Below this many entries, the accesses waiting in other threads' buffers are a noticeable share of the cache.
    private const int SmallCache = 1024;

    private uint _writes;

    /// <summary>Drains the caller's buffer unless the lock is taken: a reader never waits.</summary>
    public void TryDrain(ReadBuffer buffer)
    {
        if (_gate.TryEnter())
        {
            try
            {
                Drain(buffer);
            }
            finally
            {
                _gate.Exit();
            }
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void CheckIn(ReadBuffer buffer)
    {
        if (_gate.TryEnter())
        {
            try
            {
                Drain(buffer);
                var (hits, misses) = _reader.Buffers.Sum();
                _accessClock.ObserveReads(hits + misses, Table.Count);
                Publish();
            }
            finally
            {
                _gate.Exit();
            }
        }
    }

    // Looking into other threads' buffers costs them a cache miss, so most writes leave them alone. A sampled key cannot:
    // after an await, its miss may lie in another thread's buffer, and must reach the shadows before its set does.
    private void DrainBeforeWrite(uint hash)
    {
        if (hash <= _reader.SampleLimit || ++_writes % WritesBetweenFullDrains == 0 || Table.Count < SmallCache)
        {
            DrainAll();
        }
        else
        {
            Drain(_reader.Buffers.Current);
        }
    }

    private void DrainAll()
    {
        foreach (var buffer in _reader.Buffers.All)
        {
            Drain(buffer);
        }
    }

    private void Drain(ReadBuffer buffer)
    {
        if (buffer.IsEmpty)
        {
            return;
        }

        // The bound keeps a busy reader from holding this thread here for ever.
        var table = Table;
        for (var i = 0; i < ReadBuffer.Capacity && buffer.TryTake(out var access); i++)
        {
            var (slot, hash) = (access.Slot, access.Hash);
            if (access.IsMiss)
            {
                _evictor.OnMiss(hash);
            }
            else if (table.IsLive(slot) && table.Entries[slot].Hash == hash)
            {
                ref var stamp = ref table.Entries[slot].Stamp;
                stamp = _accessClock.StampHit(stamp);
                if (access.IsHit)
                {
                    _evictor.OnHit(slot, hash, table.WeightOf(slot));
                }
                else
                {
                    _evictor.OnOverwrite(slot, hash, table.WeightOf(slot), expiresAt: long.MaxValue);
                }
            }
        }

        _evictor.Host.Step(table.Count);
    }

    /// <summary>Updates the readers' copies, writing only on a change so that their cache line stays shared.</summary>
    private void Publish()
    {
        if (_reader.RoundStart != _accessClock.RoundStart || _reader.SampleLimit != _evictor.SampleLimit)
        {
            (_reader.RoundStart, _reader.SampleLimit) = (_accessClock.RoundStart, _evictor.SampleLimit);
            _reader.History = _evictor.Host.History.Reuse?.Prefetcher ?? default;
        }
    }
}
