using System.Runtime.InteropServices;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>The results of a packed batch that wait for copies, in order, with no task for each. Its reply has them as pending.</summary>
internal sealed class HeldResults
{
    private readonly List<HeldResult> _held = [];

    public int Count => _held.Count;

    /// <summary>Whether none has to wait any more.</summary>
    public bool HaveEnded => _held.TrueForAll(held => held.Confirmation.IsCompleted);

    /// <summary>About what they will add to a message.</summary>
    public long Bytes { get; private set; }

    /// <summary>Saves growing in steps.</summary>
    public void Expect(int count) => _held.EnsureCapacity(count);

    /// <returns>What stands for it in the reply.</returns>
    public CacheResult Add(in HeldResult held)
    {
        _held.Add(held);
        Bytes += held.Result.Bytes;
        return new(ResultStatus.Pending);
    }

    /// <summary>Writes the final results, which must <see cref="HaveEnded"/>, and is then empty.</summary>
    public void MoveTo(ref ReplyWriter reply)
    {
        foreach (ref readonly var held in CollectionsMarshal.AsSpan(_held))
        {
            reply.Write(held.After(held.Confirmation.Result));
        }

        _held.Clear();
        Bytes = 0;
    }

    /// <summary>Call it only when the batch has run.</summary>
    public async Task<CacheResult[]> FinishAsync()
    {
        var finals = new CacheResult[_held.Count];
        for (var i = 0; i < finals.Length; i++)
        {
            var cause = await _held[i].Confirmation.ConfigureAwait(false);
            finals[i] = _held[i].After(cause);
        }

        return finals;
    }
}
