using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>Eight records of a <see cref="ReuseHistory"/> in 64 bytes.</summary>
/// <remarks>A 16-bit fingerprint stands for each key; zero marks an empty way.</remarks>
internal struct HistorySet
{
    public const int Ways = 8;

    public InlineArray8<uint> Times;
    public InlineArray8<KeyProfile> Profiles;
    private InlineArray8<ushort> _fingerprints;

    // Shadows see only low hashes, and the fingerprint takes the low bits, so the index must mix them all.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int IndexOf(uint hash, HistorySet[] sets) => (int)(((ulong)(hash * 0x9E37_79B1) * (ulong)sets.Length) >> 32);

    /// <returns>The way that holds the key, or a number past the last.</returns>
    public readonly int Find(uint hash) => Match(FingerprintOf(hash));

    public readonly int FindEmpty() => Match(0);

    public void Write(int way, uint hash, KeyProfile profile, uint time)
    {
        _fingerprints[way] = FingerprintOf(hash);
        Profiles[way] = profile;
        Times[way] = time;
    }

    private static ushort FingerprintOf(uint hash) => Math.Max((ushort)1, (ushort)hash);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private readonly int Match(ushort fingerprint)
    {
        var matches = Vector128.Equals(Vector128.Create<ushort>(_fingerprints), Vector128.Create(fingerprint));
        return BitOperations.TrailingZeroCount(matches.ExtractMostSignificantBits());
    }
}
