using System.Runtime.ExceptionServices;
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

            return Results;
        }
    }

    /// <summary>Runs a packed batch and sends its reply, unless another copy has come first.</summary>
    public bool TryRunPacked(PackedSession session)
    {
        lock (_gate)
        {
            if (!TrySpend())
            {
                return false;
            }

            _bytes = Attempt(session.Run);
            _decoder = session.ReplyDecoder;
            session.Send(_bytes);
            return true;
        }
    }

    /// <summary>The results of the run, after any that is under way; null if there has been none.</summary>
    public CacheResult[]? Results
    {
        get
        {
            lock (_gate)
            {
                return _results ??= _decoder?.Deserialize(_bytes.ToArray())!.Results;
            }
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
