using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>
/// The get-or-create calls for one key in this process. They count from before the partition answers, so a loader is
/// never cancelled, and its exception never forgotten, while a caller is still on its way to join it.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source without a timer or a link holds nothing, and loaders may keep its token.")]
internal sealed class KeyCallers
{
    private readonly Lock _gate = new();
    private CancellationTokenSource? _cancellation;
    private SharedLoad? _load;
    private int _callers;
    private int _loaders;
    private bool _isClosed;

    public static KeyCallers Enter(ConcurrentDictionary<string, KeyCallers> byKey, string key)
    {
        while (true)
        {
            var callers = byKey.GetOrAdd(key, static _ => new KeyCallers());
            lock (callers._gate)
            {
                if (!callers._isClosed)
                {
                    callers._callers++;
                    return callers;
                }
            }
        }
    }

    public void Leave(ConcurrentDictionary<string, KeyCallers> byKey, string key)
    {
        lock (_gate)
        {
            if (--_callers == 0)
            {
                _isClosed = true;
                byKey.TryRemove(key, out _);
                CancelLoaders();
            }
        }
    }

    /// <summary>Finds or adds the load under a lease. A load that has been overtaken has another lease, so nobody new joins it.</summary>
    public SharedLoad Join(long lease, out bool isNew)
    {
        lock (_gate)
        {
            // A finished load answers those who were told of its lease, unless it sent its waiters back to the partition.
            isNew = _load?.Lease != lease || (_load.Outcome.IsCompleted && (lease == SharedLoad.NoLease || _load.Outcome is { IsCompletedSuccessfully: true, Result: null }));
            return isNew ? _load = new SharedLoad(lease) : _load!;
        }
    }

    /// <summary>Returns the token for a loader, which is cancelled if every caller leaves before <see cref="EndLoader"/>.</summary>
    public CancellationToken BeginLoader()
    {
        lock (_gate)
        {
            _loaders++;
            return (_cancellation ??= new CancellationTokenSource()).Token;
        }
    }

    public void EndLoader()
    {
        lock (_gate)
        {
            _loaders--;
        }
    }

    public void CancelLoaders()
    {
        lock (_gate)
        {
            // The loader's own cancellation callbacks must not run on, or throw at, the caller who happened to leave last.
            if (_loaders > 0)
            {
                _cancellation!.CancelAsync().Ignore();
            }
        }
    }
}
