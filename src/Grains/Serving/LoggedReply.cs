using System.Runtime.ExceptionServices;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Serialization;
using Orleans.Serialization.Buffers;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>The one run of a batch. Whichever copy comes first makes it, and the others wait for it and get its reply.</summary>
/// <remarks>A run of a <see cref="PackedBatch"/> leaves its reply as pooled bytes, which are decoded only if a copy does come.</remarks>
internal sealed class LoggedReply
{
    private readonly Lock _gate = new();
    private CacheResult[]? _results;
    private PooledBuffer _bytes;
    private HeldResults? _held;
    private Serializer<CacheReply>? _decoder;
    private ExceptionDispatchInfo? _failure;
    private bool _isSpent;

    /// <summary>Runs a batch, unless it has run.</summary>
    /// <returns>Its results; null if it has been forgotten, so that nobody waits for them.</returns>
    public CacheResult[]? RunOnce(Func<CacheResult[]> run)
    {
        lock (_gate)
        {
            _failure?.Throw();
            if (TrySpend())
            {
                _results = Attempt(run);
            }

            return _results ??= _decoder?.Deserialize(_bytes.ToArray())!.Results;
        }
    }

    /// <summary>Runs a packed batch and has its session answer it, unless another copy has come first.</summary>
    public bool TryRunPacked(PackedSession session)
    {
        lock (_gate)
        {
            if (!TrySpend())
            {
                return false;
            }

            (_bytes, _held) = Attempt(session.Run);
            _decoder = session.ReplyDecoder;
            session.Answer(_bytes, _held);
            return true;
        }
    }

    /// <summary>Waits for the results that were pending, and returns only those; none if the batch has not run.</summary>
    public Task<CacheResult[]> FinishAsync()
    {
        lock (_gate)
        {
            return _held?.FinishAsync()
                ?? Task.WhenAll((_results ?? []).Where(result => result.Status == ResultStatus.Pending).Select(result => result.Later));
        }
    }

    /// <summary>Gives the bytes back to their pool. The batch does not run after this.</summary>
    public void Forget()
    {
        lock (_gate)
        {
            _isSpent = true;
            _decoder = null;
            _bytes.Dispose();
        }
    }

    private bool TrySpend()
    {
        var isFirst = !_isSpent;
        _isSpent = true;
        return isFirst;
    }

    // A run that fails may have done some of its work, so its copies get the same failure.
    private T Attempt<T>(Func<T> run)
    {
        try
        {
            return run();
        }
        catch (Exception exception)
        {
            _failure = ExceptionDispatchInfo.Capture(exception);
            throw;
        }
    }
}
