using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Takes the store's lock in a way that lets its holder finish a run of writes first.</summary>
/// <remarks>
/// An insertion touches a dozen cache lines. Handing the lock over after each one moves them all between cores, which
/// costs more than the insertion does. A writer that finds the lock taken therefore stays away for some microseconds.
/// </remarks>
internal static class WriteGate
{
    private const int Attempts = 6;

    // The runtime calibrates one iteration to about 40 ns on any processor.
    private const int SpinsBetweenAttempts = 600;

    /// <summary>The caller must exit the lock.</summary>
    /// <returns>Whether it had to wait.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool EnterPolitely(this Lock gate)
    {
        if (gate.TryEnter())
        {
            return false;
        }

        Wait(gate);
        return true;
    }

    private static void Wait(Lock gate)
    {
        for (var attempt = 0; attempt < Attempts && Environment.ProcessorCount > 1; attempt++)
        {
            Thread.SpinWait(SpinsBetweenAttempts);
            if (gate.TryEnter())
            {
                return;
            }
        }

        gate.Enter();
    }
}
